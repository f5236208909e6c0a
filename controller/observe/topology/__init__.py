"""Which switches, links and hosts the network has: from a file, or by discovery."""
