"""An event, its line in a file, and the rule for which events are kept."""

from __future__ import annotations

import json
from collections import OrderedDict, deque
from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

MAX_BYTES = 2 << 20  # of the kept events, as lines of JSON
_MAX_EVENTS = 10_000
_MAX_EVENTS_OF_A_TOPIC = 1000
_MAX_CHARACTERS = 1000
_YEAR_9999 = 253_370_764_800
_OF_ONE_ELEMENT = "link_", "switch_"


class Event(NamedTuple):
    """One thing that happened. docs/reference/monitoring.md lists the kinds."""

    time: float  # seconds since the epoch
    kind: str
    text: str
    subject: str = ""  # the same for a failure and for its end
    duration: float | None = None  # the seconds that the text states, if both ends were observed

    @staticmethod
    def of(record: object) -> Event | None:
        """Return the event that a JSON value stands for, or None if it is none."""
        if not isinstance(record, dict):
            return None
        time, duration = record.get("time"), record.get("duration")
        words = [record.get(key) for key in ("kind", "text", "subject")]
        if not _is_seconds(time) or not (duration is None or _is_seconds(duration)):
            return None
        if not all(isinstance(each, str) for each in words):
            return None
        kind, text, subject = (one_line(str(each)) for each in words)
        return Event(record["time"], kind, text, subject, duration)

    @property
    def line(self) -> bytes:
        return json.dumps(self._asdict(), ensure_ascii=False).encode() + b"\n"

    @property
    def topic(self) -> str:
        """The link or the switch that it is about, or else its kind."""
        return self.subject if self.kind.startswith(_OF_ONE_ELEMENT) else self.kind


class RecentEvents:
    """Keeps the last events, oldest first.

    Each topic has a bound of its own, so that a flapping link does not push out all else.
    """

    def __init__(self) -> None:
        self._numbers = count()
        self._events: OrderedDict[int, Event] = OrderedDict()
        self._by_topic: dict[str, deque[int]] = {}
        self._bytes = 0

    def __iter__(self) -> Iterator[Event]:
        return iter(self._events.values())

    def __reversed__(self) -> Iterator[Event]:
        return reversed(self._events.values())

    def __len__(self) -> int:
        return len(self._events)

    def add(self, event: Event) -> None:
        number, of_topic = next(self._numbers), self._by_topic.setdefault(event.topic, deque())
        self._events[number] = event
        self._bytes += len(event.line)
        of_topic.append(number)
        if len(of_topic) > _MAX_EVENTS_OF_A_TOPIC:
            self._drop_oldest_of(event.topic)
        while len(self) > _MAX_EVENTS or self._bytes > MAX_BYTES:
            self._drop_oldest_of(next(iter(self)).topic)

    def _drop_oldest_of(self, topic: str) -> None:
        self._bytes -= len(self._events.pop(self._by_topic[topic].popleft()).line)
        if not self._by_topic[topic]:
            del self._by_topic[topic]


def one_line(text: str) -> str:
    """Return a text of bounded length, in which no character can steer a terminal."""
    if not text.isprintable():
        text = "".join(x if x.isprintable() else ascii(x)[1:-1] for x in text)
    return text if len(text) <= _MAX_CHARACTERS else text[: _MAX_CHARACTERS - 1] + "…"


def duration_text(seconds: float) -> str:
    """Return a duration such as "0.42 s" or "3 h 20 min". It is never rounded up."""
    if seconds < 60:
        digits = 3 if seconds < 0.1 else 2 if seconds < 1 else 1
        return f"{int(round(seconds * 10**digits, 6)) / 10**digits:.{digits}f} s"
    minutes, rest = divmod(int(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    days, hours = divmod(hours, 24)
    if days:
        return f"{days} d {hours} h"
    return f"{hours} h {minutes} min" if hours else f"{minutes} min {rest} s"


def _is_seconds(value: object) -> bool:
    return isinstance(value, (int, float)) and 0 <= value < _YEAR_9999
