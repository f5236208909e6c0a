"""What is known of the cables and the hosts."""
