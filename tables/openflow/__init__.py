"""Compiles a plan into OpenFlow 1.3 flows and groups. Read `pipeline.py` first."""
