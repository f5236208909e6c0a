"""Measures the delivery, latency and outages of an endless stream, in bounded memory."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass
from statistics import median
from typing import NamedTuple

BIN_SECONDS = 0.1
_MAX_EVENTS = 24
_AFTERMATH_SECONDS = 1  # a gap that starts later is not the event's doing


class Bin(NamedTuple):
    """The packets that were sent in one tenth of a second, with their median latency."""

    at: float
    sent: int
    delivered: int
    latency_ms: float | None


@dataclass
class MeasuredEvent:
    """A change to the lab, and the outage that followed. The page gets these fields as JSON."""

    name: str
    at: float
    was_down: bool = False  # so its outage is the time until packets were back
    outage_ms: float | None = None  # the receiver's longest wait, less one interval
    is_over: bool = True
    lost: int = 0


class StreamMonitor:
    """Sorts packets into bins for the chart, and charges each outage to its event."""

    def __init__(self, interval: float, flight: float) -> None:
        """`flight` is how long a packet may be under way."""
        self._interval, self._flight = interval, flight
        self.events: deque[MeasuredEvent] = deque(maxlen=_MAX_EVENTS)
        self._bins: list[Bin] = []
        self._bin, self._sent, self._latencies = 0, 0, list[float]()
        self._last_arrival: float | None = None

    def mark(self, name: str, at: float) -> None:
        """Note that an event has happened."""
        self.events.append(MeasuredEvent(name, at))

    def add(self, sent_at: float, arrived_at: float | None) -> None:
        """Take each packet in the order sent, once its fate is known."""
        if int(sent_at / BIN_SECONDS) > self._bin:
            if self._sent:
                latency = round(1000 * median(self._latencies), 2) if self._latencies else None
                start = round(self._bin * BIN_SECONDS, 1)
                self._bins.append(Bin(start, self._sent, len(self._latencies), latency))
            self._bin, self._sent, self._latencies = int(sent_at / BIN_SECONDS), 0, []
        self._sent += 1
        if arrived_at is not None:
            self._latencies.append(arrived_at - sent_at)
        self._add_to_event(arrived_at or sent_at, arrived_at is not None)
        if arrived_at is not None:
            self._last_arrival = max(arrived_at, self._last_arrival or 0)

    def new_bins(self) -> list[Bin]:
        """Return the bins that were completed since the last call."""
        bins, self._bins = self._bins, []
        return bins

    def _add_to_event(self, now: float, has_arrived: bool) -> None:
        # A packet that is lost may have been under way at the event.
        reach = now if has_arrived else now + self._flight
        event = next((each for each in reversed(self.events) if each.at <= reach), None)
        if not event:
            return
        last = self._last_arrival
        if event.outage_ms is None:
            event.was_down = last is None or last < event.at - self._flight
        since = max(last or 0, event.at)
        if since < event.at + _AFTERMATH_SECONDS + self._flight:
            if not has_arrived:
                event.lost += 1
            waited = max(now - since - self._interval, 0) * 1000
            event.outage_ms = round(max(waited, event.outage_ms or 0), 1)
            event.is_over = has_arrived
