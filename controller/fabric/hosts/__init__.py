"""The ports that lead to hosts, learning who is there, and serving them meanwhile."""
