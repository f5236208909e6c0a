"""Probes, streams and captures in a running lab, and what they measure."""
