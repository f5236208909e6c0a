"""Follows one packet through the tables: the plain definition of what a plan does."""

from __future__ import annotations

from collections.abc import Container
from dataclasses import dataclass
from enum import Enum

from .forwarding import FROM_HOST, UNTAGGED, Table, neighbour_on
from .network import Arc, Network


class Outcome(Enum):
    DELIVERED = "delivered"
    DROPPED = "dropped"  # no row, or no live alternative
    LOOPED = "looped"  # the switches repeat the loop until the TTL ends it
    EXPIRED = "expired"  # the TTL ran out first


@dataclass(frozen=True)
class Hop:
    arc: Arc
    in_port: int
    skipped: tuple[int, ...]  # ports that the row prefers, whose links are down
    tag: int


@dataclass(frozen=True)
class Walk:
    source: int
    hops: tuple[Hop, ...]
    outcome: Outcome

    @property
    def arcs(self) -> tuple[Arc, ...]:
        return tuple(hop.arc for hop in self.hops)

    @property
    def delivered(self) -> bool:
        return self.outcome is Outcome.DELIVERED


def walk(
    network: Network, table: Table, source: int, failed: Container[int] = (), laps: bool = False
) -> Walk:
    """Return the packet's hops with the `failed` links down.

    A loop is listed once, or with `laps` as often as the TTL lets the switches repeat it.
    """
    distance = table.ttl.landscape(network, table.destination)
    switch, in_port, tag = source, FROM_HOST, UNTAGGED
    budget = table.ttl.budget
    hops: list[Hop] = []
    seen = set()
    while switch != table.destination:
        if (switch, in_port, tag) in seen and not laps:
            return Walk(source, tuple(hops), Outcome.LOOPED)
        seen.add((switch, in_port, tag))
        skipped = []
        for alternative in table.lookup(switch, in_port, source, tag):
            arc = network.ports[switch][alternative.port]
            if arc.link not in failed:
                break
            skipped.append(alternative.port)
        else:
            return Walk(source, tuple(hops), Outcome.DROPPED)
        budget -= table.ttl.is_spent(distance, neighbour_on(network, switch, in_port), arc)
        if budget < 0:
            return Walk(source, tuple(hops), Outcome.EXPIRED)
        hops.append(Hop(arc, in_port, tuple(skipped), alternative.tag))
        switch, in_port, tag = arc.head, arc.head_port, alternative.tag
    return Walk(source, tuple(hops), Outcome.DELIVERED)
