"""The conversation with each switch, and what it holds."""
