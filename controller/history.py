"""What has happened to the network: failures, returns, and what was done about them."""

from __future__ import annotations

import time
from collections import deque
from pathlib import Path
from typing import NamedTuple

_MAX_EVENTS = 10_000


class Event(NamedTuple):
    """One thing that happened."""

    time: float  # seconds since the epoch
    kind: str
    text: str
    subject: str  # the same for a failure and for its end


class History:
    """Keeps the last events, oldest first."""

    def __init__(self, path: Path | None = None) -> None:
        self._path = path
        self.events: deque[Event] = deque(maxlen=_MAX_EVENTS)

    def record(self, kind: str, text: str, subject: str = "") -> None:
        self.events.append(Event(time.time(), kind, text, subject))
