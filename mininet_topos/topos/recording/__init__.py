"""Reads the network out of a Mininet script, by running the script so that it starts nothing."""
