"""Says what failures would do before they happen, and which new cable would help most."""
