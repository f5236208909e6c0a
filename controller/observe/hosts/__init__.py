"""Which ports lead to hosts, which hosts are there, and serving them until they have flows."""
