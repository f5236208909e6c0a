"""The ways of proving what a pair survives when any few links fail."""
