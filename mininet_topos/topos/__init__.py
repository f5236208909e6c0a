"""Mininet `Topo` classes: ours, and those in users' scripts."""
