"""One module for each command. It parses arguments, calls the work, and prints."""
