"""Plans for the network as it is now, made in another process."""
