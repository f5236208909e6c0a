"""Counts what becomes of all pairs' packets under one set of failed links."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from random import Random

from sidestep.tables.model.distances import costs_to
from sidestep.tables.model.network import Network

from .compared import ComparedScheme, Route

FailureSet = frozenset[int]


@dataclass
class DeliveryCounts:
    """One scheme's results for all pairs, under one set of failed links."""

    connected: int = 0  # the pairs that have a path
    delivered: int = 0
    stretched: int = 0  # the delivered pairs whose shortest path weighs anything
    stretch: float = 0  # their sum
    highest_load: float = 0


class DeliveryCounter:
    """Routes every pair's packet under each of the compared schemes."""

    def __init__(
        self, network: Network, destinations: Sequence[int], schemes: Sequence[ComparedScheme]
    ) -> None:
        self._network, self._destinations, self._schemes = network, destinations, schemes
        self._volumes: dict[tuple[int, int], float] = defaultdict(float)
        for demand in network.demands:
            self._volumes[demand.source, demand.destination] += demand.volume

    def count(self, failed: FailureSet, rng: Random) -> list[DeliveryCounts]:
        """Return each scheme's counts. A failed switch's pairs have no path, so do not count."""
        network, size = self._network, len(self._network.switches)
        all_counts = [DeliveryCounts() for _ in self._schemes]
        loads = [[0.0] * len(network.arcs) for _ in self._schemes]
        down = {2 * link + side for link in failed for side in (0, 1)}
        for destination in self._destinations:
            costs = costs_to(network, destination, failed)
            del costs[destination]
            for scheme, failure_free, counts, load in zip(
                self._schemes, self._failure_free_routes, all_counts, loads
            ):
                routes = failure_free[destination]
                counts.connected += len(costs)
                for source, cost in costs.items():
                    route = routes.get(source)
                    if route is None or not down.isdisjoint(route.arcs):
                        route = scheme.route(source, destination, failed, rng)
                    if route.is_delivered:
                        counts.delivered += 1
                    shortest = cost - cost % size  # the remainder is the hops, which break ties
                    if route.is_delivered and shortest:
                        counts.stretched += 1
                        counts.stretch += route.length / shortest
                    volume = self._volumes.get((source, destination), 0) if self._volumes else 1
                    for arc in route.arcs:
                        load[arc] += volume
        for counts, load in zip(all_counts, loads):
            counts.highest_load = max(load, default=0)
        return all_counts

    @cached_property
    def _failure_free_routes(self) -> list[dict[int, dict[int, Route]]]:
        """By scheme, destination and source: the route that holds while none of its links fails."""
        return [
            {root: self._routes_to(scheme, root) for root in self._destinations}
            for scheme in self._schemes
        ]

    def _routes_to(self, scheme: ComparedScheme, root: int) -> dict[int, Route]:
        if scheme.draws:
            return {}
        sources = range(len(self._network.switches))
        return {source: scheme.route(source, root, (), None) for source in sources}
