"""The controller as a process: its signals, its standard streams, and what a fault does to it."""
