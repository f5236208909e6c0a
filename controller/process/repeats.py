"""Keeps what happens again and again from flooding the log."""

from __future__ import annotations

import time
from collections.abc import Hashable

_QUIET_SECONDS = 300
_MAX_KEYS = 2048


class RepeatFilter:
    """Lets each kind of message through once in five minutes."""

    def __init__(self) -> None:
        self._quiet_until: dict[Hashable, float] = {}

    def admits(self, key: Hashable) -> bool:
        now = time.monotonic()
        if now < self._quiet_until.get(key, now):
            return False
        if len(self._quiet_until) > _MAX_KEYS:
            self._quiet_until.clear()
        self._quiet_until[key] = now + _QUIET_SECONDS
        return True
