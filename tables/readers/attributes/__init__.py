"""Interprets the attributes of nodes and edges, in the same way for every format."""
