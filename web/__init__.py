"""Builds the web pages that show a network as a map: the report, and two that a server feeds."""
