"""What becomes of all pairs' packets under one set of failed links."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from random import Random

from sidestep.tables.model.distances import costs_to
from sidestep.tables.model.network import Network

from .entrants import Entrant, Route

Failure = frozenset[int]


@dataclass
class Tally:
    connected: int = 0
    delivered: int = 0
    stretched: int = 0  # the delivered pairs whose shortest path weighs anything
    stretch: float = 0  # their sum
    highest_load: float = 0


class Tallier:
    def __init__(
        self, network: Network, destinations: Sequence[int], entrants: Sequence[Entrant]
    ) -> None:
        self._network, self._destinations, self._entrants = network, destinations, entrants
        self._volumes: dict[tuple[int, int], float] = defaultdict(float)
        for demand in network.demands:
            self._volumes[demand.source, demand.destination] += demand.volume

    def tally(self, failed: Failure, rng: Random) -> list[Tally]:
        """A failed switch has no live link, so none of its pairs counts as connected."""
        network, size = self._network, len(self._network.switches)
        tallies = [Tally() for _ in self._entrants]
        loads = [[0.0] * len(network.arcs) for _ in self._entrants]
        down = {2 * link + side for link in failed for side in (0, 1)}
        for destination in self._destinations:
            costs = costs_to(network, destination, failed)
            del costs[destination]
            for entrant, usual, tally, load in zip(self._entrants, self._usual, tallies, loads):
                routes = usual[destination]
                tally.connected += len(costs)
                for source, cost in costs.items():
                    route = routes.get(source)
                    if route is None or not down.isdisjoint(route.arcs):
                        route = entrant.route(source, destination, failed, rng)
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
    def _usual(self) -> list[dict[int, dict[int, Route]]]:
        """By entrant, destination and source: the route while none of its links fails."""
        return [
            {root: self._failure_free(entrant, root) for root in self._destinations}
            for entrant in self._entrants
        ]

    def _failure_free(self, entrant: Entrant, root: int) -> dict[int, Route]:
        sources = () if entrant.draws else range(len(self._network.switches))
        return {source: entrant.route(source, root, (), None) for source in sources}
