"""Defines networks, failover tables and plans, and what one packet does in them."""
