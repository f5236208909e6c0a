"""Shares equal values between tables. Most entries of a large plan recur for many destinations."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import Any, TypeVar

Key = TypeVar("Key", bound=Hashable)
Value = TypeVar("Value", bound=Hashable)


class Interner:
    def __init__(self) -> None:
        self._known: dict[Any, Any] = {}

    def mapping(self, items: Iterable[tuple[Key, Value]]) -> dict[Key, Value]:
        share = self._known.setdefault
        return {share(key, key): share(value, value) for key, value in items}
