"""How many examples a property test draws."""

from hypothesis import settings


def at_most(count):
    """For a test that is slow. The quick run may draw fewer still."""
    return settings(max_examples=min(count, settings().max_examples))
