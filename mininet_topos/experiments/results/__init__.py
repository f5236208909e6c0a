"""What an experiment leaves on disk: rows, folders and plots."""
