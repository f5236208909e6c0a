"""Follows one packet through the tables: the plain definition of what a plan does."""

from __future__ import annotations

from collections.abc import Container, Sequence
from dataclasses import dataclass, replace
from enum import Enum
from random import Random

from .forwarding import FROM_HOST, UNTAGGED, Exit, Table, exits, neighbour_on
from .network import Arc, Network

_MOST_COPIES = 4096  # only an edited table, whose copies loop and multiply, gets near this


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
    is_drawn: bool = False


@dataclass(frozen=True)
class Walk:
    source: int
    hops: tuple[Hop, ...]
    outcome: Outcome
    shared: int = 0  # the first hops, made before this copy was
    others: tuple[Walk, ...] = ()  # the packet's other copies

    @property
    def arcs(self) -> tuple[Arc, ...]:
        return tuple(hop.arc for hop in self.hops)

    @property
    def delivered(self) -> bool:
        return self.outcome is Outcome.DELIVERED

    @property
    def crossings(self) -> list[Arc]:
        """Each arc as often as any copy crosses it."""
        return [arc for copy in (self, *self.others) for arc in copy.arcs[copy.shared :]]

    @property
    def arrivals(self) -> int:
        return sum(copy.delivered for copy in (self, *self.others))


def walk(
    network: Network,
    table: Table,
    source: int,
    failed: Container[int] = (),
    laps: bool = False,
    lots: Random | Sequence[Arc] | None = None,
) -> Walk:
    """Return the packet's hops with the `failed` links down; of copies, the first to arrive.

    A loop is listed once, or with `laps` as often as the TTL lets the switches repeat it. Draws
    come from `lots`, or follow the arcs in it as far as they can.
    """
    walker = _Walker(network, table, source, failed, laps or table.draws, lots)
    copies = [walker.follow(*start) for start in walker.starts]
    first = min(copies, key=lambda copy: (not copy.delivered, copy.delivered and len(copy.hops)))
    return replace(first, others=tuple(copy for copy in copies if copy is not first))


class _Walker:
    def __init__(
        self,
        network: Network,
        table: Table,
        source: int,
        failed: Container[int],
        laps: bool,
        lots: Random | Sequence[Arc] | None,
    ) -> None:
        self._network, self._table, self._source = network, table, source
        self._failed, self._laps = failed, laps
        self._lots = Random(0) if lots is None and table.draws else lots
        self._distance = table.ttl.landscape(network, table.destination)
        # Each copy's hops so far, the TTL left, and the way that it must take next. It grows.
        self.starts: list[tuple[list[Hop], int, Exit | None]] = [([], table.ttl.budget, None)]

    def follow(self, hops: list[Hop], budget: int, way: Exit | None) -> Walk:
        network, table, shared = self._network, self._table, len(hops)
        states = [(self._source, FROM_HOST, UNTAGGED), *map(_state_after, hops)]
        switch, in_port, tag = states.pop()
        seen = dict.fromkeys(states, -1)
        outcome = Outcome.DELIVERED
        while switch != table.destination:
            # Even with `laps`, a loop that spends no TTL must end somewhere.
            last_budget = None if way else seen.get((switch, in_port, tag))
            if last_budget == budget or (last_budget is not None and not self._laps):
                outcome = Outcome.LOOPED
                break
            seen[switch, in_port, tag] = budget
            way = way or self._choose(switch, in_port, tag, hops, budget)
            if way is None:
                outcome = Outcome.DROPPED
                break
            came_from = neighbour_on(network, switch, in_port)
            budget -= table.ttl.is_spent(self._distance, came_from, way.arc, way.is_failover)
            if budget < 0:
                outcome = Outcome.EXPIRED
                break
            hops.append(Hop(way.arc, in_port, way.skipped, way.tag, way.lots > 0))
            (switch, in_port, tag), way = _state_after(hops[-1]), None
        return Walk(self._source, tuple(hops), outcome, shared)

    def _choose(
        self, switch: int, in_port: int, tag: int, hops: list[Hop], budget: int
    ) -> Exit | None:
        row = self._table.lookup(switch, in_port, self._source, tag)
        ways = exits(row, self._network.ports[switch], self._failed)
        if not ways:
            return None
        if not ways[0].lots:
            if len(self.starts) < _MOST_COPIES:
                self.starts += ((list(hops), budget, way) for way in ways[1:])
            return ways[0]
        if isinstance(self._lots, Random):
            return self._lots.choices(ways, [way.lots for way in ways])[0]
        taken = (self._lots or ())[len(hops) : len(hops) + 1]
        return next((way for way in ways if way.arc in taken), ways[0])


def _state_after(hop: Hop) -> tuple[int, int, int]:
    return hop.arc.head, hop.arc.head_port, hop.tag
