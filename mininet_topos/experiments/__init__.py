"""Whole experiments, each a function that returns results and prints nothing."""
