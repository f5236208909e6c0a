"""Measures a table's detours after one cut, against the best that a local repair can do."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from itertools import accumulate
from typing import NamedTuple

from sidestep.tables.model.distances import cheapest_detours
from sidestep.tables.model.network import Network
from sidestep.tables.model.plan import Detours

from .tracing import Tracer, switches_along


class _Sums(NamedTuple):
    """Totals over the cuts along a suffix of a route. Lengths count from its beginning."""

    length: int = 0  # of the suffix itself
    repaired: int = 0  # cuts under which the packet arrives
    walked: int = 0
    best: int = 0
    worst: int = 0
    lost: int = 0


class DetourTotals:
    """Adds up the detours of one table, source by source.

    The best repair is the route up to the cut, and the shortest path that is left from there. A
    *cost* is a length plus one for each hop, which breaks ties.
    """

    def __init__(self, network: Network, cost: Mapping[int, int]) -> None:
        """`cost` is that of each switch's cheapest path to the destination."""
        self._network, self._cost = network, cost
        self._tree = {
            arc.tail: arc
            for arc in network.arcs
            if arc.head in cost and network.costs[arc.link] + cost[arc.head] == cost[arc.tail]
        }
        self._without_first_hop = cheapest_detours(network, cost, self._tree)
        self._by_suffix: dict[Hashable, _Sums] = {}
        self._routes: list[_Sums] = []
        self._longer_routes = 0

    def add(self, source: int, tracer: Tracer) -> None:
        """Cut each link of the source's route in turn, up to a suffix that was measured before."""
        route, known = tracer.route or (), tracer.first_known(self._by_suffix)
        switches = switches_along(self._network, source, route[:known])
        lengths = [self._network.costs[link] - 1 for link in route[:known]]
        so_far = list(accumulate(lengths, initial=0))
        sums = self._by_suffix[tracer.suffixes[known]] if known < len(route) else _Sums()
        for position in reversed(range(known)):
            link, step = route[position], lengths[position]
            length, repaired, walked, best, worst, lost = sums
            walked, best = walked + repaired * step, best + repaired * step
            left = self._cost_without(switches[position], link)
            if left is not None and route.index(link) == position:
                if detour := tracer.rerouted(position, 1 << link):
                    own, least = detour.cost - detour.hops - so_far[position], self._length(left)
                    repaired, walked, best = repaired + 1, walked + own, best + least
                    worst = max(worst, own - least)
                else:
                    lost += 1
            sums = _Sums(length + step, repaired, walked, best, worst, lost)
            if tracer.suffixes:
                self._by_suffix[tracer.suffixes[position]] = sums
        self._routes.append(sums)
        if sums.length > self._length(self._cost[source]):
            self._longer_routes += 1

    def detours(self) -> Detours:
        """Return the totals, in the unit of the links' weights."""
        _, _, walked, best, worst, lost = zip(_Sums(), *self._routes)
        unit = self._network.unit_cost
        lengths = sum(walked) / unit, sum(best) / unit, max(worst) / unit
        return Detours(*lengths, sum(lost), self._longer_routes)

    def _cost_without(self, switch: int, link: int) -> int | None:
        """Return the cost from a switch without one of its links, or None if no path is left."""
        if switch not in self._tree or self._tree[switch].link != link:
            return self._cost[switch]
        return self._without_first_hop[switch][1] if switch in self._without_first_hop else None

    def _length(self, cost: int) -> int:
        return cost - cost % len(self._network.switches)
