"""The traffic that an experiment asks for."""

from __future__ import annotations

from dataclasses import dataclass

Pair = tuple[int, int]  # a source and a destination: two hosts, or two switches
MAX_PROBES = 1_000_000  # in one stream


@dataclass(frozen=True)
class TrafficFlow:
    """Traffic from one host to another: probes, or TCP at no more than so many Mbit/s."""

    source: int
    destination: int
    tcp_mbits: float | None = None
