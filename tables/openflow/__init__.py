"""Turns a plan into OpenFlow 1.3 groups and flows."""
