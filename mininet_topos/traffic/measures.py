"""Measures a flow's loss, outage and latency in a span of time, from timestamps alone."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median
from typing import NamedTuple

from sidestep.tables.model.network import Arc

from .probes import Probe

BIN_SECONDS = 0.1
FLIGHT_SECONDS = 0.05  # a packet that leaves this close to a change may meet either state
_SAMPLED = 25  # packets, for a latency


class Span(NamedTuple):
    """A span of time, in seconds."""

    start: float
    end: float

    def contains(self, time: float) -> bool:
        return self.start <= time < self.end


@dataclass(frozen=True)
class ProbeMeasures:
    """What one flow of probes went through in one span."""

    sent: int
    lost: int
    duplicates: int
    reordered: int  # packets that arrived after one that was sent later
    outage_ms: float
    sender_stall_ms: float  # an outage no longer than this may be the sender's own
    last_arrived: bool
    path: Sequence[Arc]  # of the last packet
    latency_before_ms: float | None  # one way, of the last packets before the span
    latency_ms: float | None  # and of its own last; None if those were lost


@dataclass(frozen=True)
class TcpMeasures:
    """A TCP transfer's mean throughput in one span, and its longest time without data."""

    mbits: float
    stall_ms: float


def measure_probes(
    probes: Sequence[Probe], spans: Sequence[Span], interval: float, flight: float = FLIGHT_SECONDS
) -> list[ProbeMeasures]:
    """Measure one flow's probes, given in the order sent. Each span ends as the next starts."""
    departures = departure_times(probes)
    arrivals = sorted(probe.arrived_at for probe in probes if probe.arrived_at is not None)
    is_late, earliest_of_later = [False] * len(probes), math.inf
    for index, probe in reversed(list(enumerate(probes))):
        if probe.arrived_at is not None:
            is_late[index] = probe.arrived_at > earliest_of_later
            earliest_of_later = min(earliest_of_later, probe.arrived_at)

    def first_exposed_to(event: float) -> int:
        """Return the first probe that counts for an event, which may have been under way then."""
        first = earliest = bisect_left(departures, event)
        while earliest and departures[earliest - 1] > event - flight:
            earliest -= 1
            if (probes[earliest].arrived_at or math.inf) < event:
                return earliest + 1
        return first

    def measure(span: Span, first: int, beyond: int) -> ProbeMeasures:
        own = probes[first:beyond]
        return ProbeMeasures(
            sent=len(own),
            lost=sum(not probe.arrivals for probe in own),
            duplicates=sum(max(probe.arrivals - 1, 0) for probe in own),
            reordered=sum(is_late[first:beyond]),
            outage_ms=max(longest_gap(arrivals, span) - interval, 0) * 1000,
            sender_stall_ms=max(longest_gap(departures, span) - interval, 0) * 1000,
            last_arrived=bool(own and own[-1].arrivals),
            path=own[-1].arcs if own else (),
            latency_before_ms=_latency_ms(probes[max(first - _SAMPLED, 0) : first]),
            latency_ms=_latency_ms(own[-_SAMPLED:]),
        )

    firsts = [first_exposed_to(span.start) for span in spans]
    return list(map(measure, spans, firsts, [*firsts[1:], bisect_left(departures, spans[-1].end)]))


def _latency_ms(probes: Sequence[Probe]) -> float | None:
    times = [x.arrived_at - x.entered_at for x in probes if x.arrived_at and x.entered_at]
    return 1000 * median(times) if times else None


def departure_times(probes: Sequence[Probe]) -> list[float]:
    """Return when each probe left. One that never did gets the time of the one before it."""
    times, latest = [], 0.0
    for probe in probes:
        latest = max(latest, probe.entered_at or 0)
        times.append(latest)
    return times


def longest_gap(times: Sequence[float], span: Span) -> float:
    """Return the longest part of the span in which none of these sorted times falls."""
    first, beyond = (bisect_left(times, time) for time in span)
    marks = [span.start, *times[first:beyond], span.end]
    return max(later - earlier for earlier, later in zip(marks, marks[1:]))


def measure_tcp(received: Sequence[tuple[float, int]], span: Span) -> TcpMeasures:
    """Measure a transfer from the times and sizes of what its receiver got."""
    total = sum(size for time, size in received if span.contains(time))
    stall = longest_gap([time for time, _ in received], span)
    return TcpMeasures(total * 8e-6 / (span.end - span.start), stall * 1000)


def throughput(received: Sequence[tuple[float, int]], span: Span) -> list[float]:
    """Return the Mbit/s of each whole bin."""
    bins = [0.0] * int((span.end - span.start) / BIN_SECONDS + 1e-3)
    for time, size in received:
        if 0 <= (index := math.floor((time - span.start) / BIN_SECONDS)) < len(bins):
            bins[index] += size * 8e-6 / BIN_SECONDS
    return bins
