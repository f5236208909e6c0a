"""Saves memory by storing equal values once. A large plan's entries recur in many tables."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import Any, TypeVar

Key = TypeVar("Key", bound=Hashable)
Value = TypeVar("Value", bound=Hashable)


class Interner:
    """Remembers keys and values, and replaces later equal ones with the first."""

    def __init__(self) -> None:
        self._known: dict[Any, Any] = {}

    def mapping(self, items: Iterable[tuple[Key, Value]]) -> dict[Key, Value]:
        """Return a dictionary of these items, which reuses equal objects from earlier calls."""
        first_equal = self._known.setdefault
        return {first_equal(key, key): first_equal(value, value) for key, value in items}
