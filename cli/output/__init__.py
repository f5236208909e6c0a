"""Terminal output that is too long for its command's module, or that commands share."""
