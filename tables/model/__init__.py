"""What a network, a failover table and a plan are, and what one packet does in them."""
