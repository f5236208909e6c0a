"""An experiment as data, and the files that describe one. Nothing here needs a lab."""
