"""Puts networks, plans and walks into words, for the terminal, result files and web pages."""
