"""The rules that the switches should hold, and the steps that get them there without loss."""
