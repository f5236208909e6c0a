"""End-to-end probes, which test whatever no other check thought of."""
