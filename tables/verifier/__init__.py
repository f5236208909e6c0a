"""Exact answers to "how many failures does this pair survive?"."""
