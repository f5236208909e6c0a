"""Measures a table's detours after one cut, against the best that a local repair can do."""

from __future__ import annotations

from collections.abc import Hashable
from typing import NamedTuple

from sidestep.tables.model.distances import costs_round, costs_to
from sidestep.tables.model.network import Network
from sidestep.tables.model.plan import Detours

from .tracing import Tracer


class _Sums(NamedTuple):
    """Over the cuts along the rest of a route. Lengths count from where that rest begins."""

    length: int = 0  # of the rest itself
    repaired: int = 0
    walked: int = 0
    best: int = 0
    worst: int = 0
    lost: int = 0


class DetourMeter:
    """The best repair is the route up to the cut, and the shortest path that is left from there."""

    def __init__(self, network: Network, destination: int) -> None:
        self._network = network
        self._cost, self._round = costs_to(network, destination), costs_round(network, destination)
        self._tails: dict[Hashable, _Sums] = {}
        self._routes: list[_Sums] = []
        self._longer = 0

    def add(self, source: int, tracer: Tracer) -> None:
        network, route, known = self._network, tracer.route or (), tracer.until_known(self._tails)
        starts = [(source, 0)]  # of each hop: the switch, and the length up to it
        for index in route[:known]:
            (at, so_far), link = starts[-1], network.links[index]
            starts.append((link.switch + link.peer - at, so_far + network.costs[index] - 1))
        sums = self._tails[tracer.tails[known]] if known < len(route) else _Sums()
        for position in reversed(range(known)):
            (at, so_far), index = starts[position], route[position]
            length, repaired, walked, best, worst, lost = sums
            step, left = network.costs[index] - 1, self._round.get((at, index), self._cost[at])
            walked, best = walked + repaired * step, best + repaired * step
            if left is not None and route.index(index) == position:
                if way := tracer.rerouted(position, 1 << index):
                    own, least = way.cost - way.hops - so_far, self._length(left)
                    repaired, walked, best = repaired + 1, walked + own, best + least
                    worst = max(worst, own - least)
                else:
                    lost += 1
            sums = _Sums(length + step, repaired, walked, best, worst, lost)
            if tracer.tails:
                self._tails[tracer.tails[position]] = sums
        self._routes.append(sums)
        self._longer += sums.length > self._length(self._cost[source])

    def reading(self) -> Detours:
        _, _, walked, best, worst, lost = zip(_Sums(), *self._routes)
        unit = self._network.unit_cost
        lengths = sum(walked) / unit, sum(best) / unit, max(worst) / unit
        return Detours(*lengths, sum(lost), self._longer)

    def _length(self, cost: int) -> int:
        """A cost is a length plus the hops, which break ties."""
        return cost - cost % len(self._network.switches)
