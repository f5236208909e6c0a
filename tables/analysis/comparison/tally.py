"""What becomes of all pairs' packets under one set of failed links."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from random import Random
from typing import NamedTuple

from sidestep.tables.model.distances import costs_to
from sidestep.tables.model.forwarding import Table
from sidestep.tables.model.hops import Walk
from sidestep.tables.model.plan import Plan
from sidestep.tables.model.walk import walk

Failure = frozenset[int]


@dataclass
class Tally:
    connected: int = 0
    delivered: int = 0
    stretched: int = 0  # the delivered pairs whose shortest path weighs anything
    stretch: float = 0  # their sum
    highest_load: float = 0


class _Route(NamedTuple):
    is_delivered: bool
    length: int
    arcs: tuple[int, ...]  # of all copies


class Tallier:
    def __init__(self, plans: Sequence[Plan]) -> None:
        self._plans, self._network = plans, plans[0].network
        self._volumes: dict[tuple[int, int], float] = defaultdict(float)
        for demand in self._network.demands:
            self._volumes[demand.source, demand.destination] += demand.volume

    def tally(self, failed: Failure, lots: Random) -> list[Tally]:
        """A failed switch has no live link, so none of its pairs counts as connected."""
        network, size = self._network, len(self._network.switches)
        tallies = [Tally() for _ in self._plans]
        loads = [[0.0] * len(network.arcs) for _ in self._plans]
        down = {2 * link + side for link in failed for side in (0, 1)}
        for destination in self._plans[0].tables:
            costs = costs_to(network, destination, failed)
            del costs[destination]
            for plan, usual, tally, load in zip(self._plans, self._usual, tallies, loads):
                table, routes = plan.tables[destination], usual[destination]
                tally.connected += len(costs)
                for source, cost in costs.items():
                    route = routes.get(source)
                    if route is None or not down.isdisjoint(route.arcs):
                        route = self._route(walk(network, table, source, failed, lots=lots))
                    tally.delivered += route.is_delivered
                    shortest = cost - cost % size  # the remainder is the hops, which break ties
                    if route.is_delivered and shortest:
                        tally.stretched += 1
                        tally.stretch += route.length / shortest
                    volume = self._volumes.get((source, destination), 0) if self._volumes else 1
                    for arc in route.arcs if volume else ():
                        load[arc] += volume
        for tally, load in zip(tallies, loads):
            tally.highest_load = max(load, default=0)
        return tallies

    @cached_property
    def _usual(self) -> list[dict[int, dict[int, _Route]]]:
        """By plan, destination and source: the route that holds while none of its links fails."""
        return [
            {root: self._failure_free(table) for root, table in plan.tables.items()}
            for plan in self._plans
        ]

    def _failure_free(self, table: Table) -> dict[int, _Route]:
        sources = () if table.draws else range(len(self._network.switches))
        return {source: self._route(walk(self._network, table, source)) for source in sources}

    def _route(self, packet: Walk) -> _Route:
        length = self._network.cost_of(packet.arcs) - len(packet.hops)
        return _Route(packet.delivered, length, tuple(arc.id for arc in packet.crossings))
