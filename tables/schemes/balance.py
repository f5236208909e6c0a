"""Chooses among equally short routes, for all destinations together, so that no link is busy."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence

from sidestep.tables.model.distances import costs_to
from sidestep.tables.model.network import Arc, Network

# A link costs its load to this power. Low ones spread the load, and high ones shave its peak.
_POWERS = 2, 4, 8, 16, 32
_MAX_SWEEPS = 4  # for each power
_MAX_WORK = 4_000_000  # routes reconsidered, about
_Volumes = Mapping[int, Mapping[int, float]]  # by destination and source


class _Routing:
    """One destination's tree. Switches are in order of their distance."""

    def __init__(self, network: Network, destination: int) -> None:
        self.destination, self.cost = destination, costs_to(network, destination)
        cost, self.choices, self.tree = self.cost, {}, {}
        for at in list(cost)[1:]:
            arcs = network.arcs_from(at)
            candidates = [x for x in arcs if network.costs[x.link] + cost[x.head] == cost[at]]
            self.tree[at] = candidates[destination % len(candidates)]
            if len(candidates) > 1:
                self.choices[at] = candidates

    def diverging_parts(self, old: Arc, new: Arc) -> tuple[list[Arc], list[Arc]]:
        """Return the two routes that start with these arcs, up to where they meet."""
        leaving, joining, cost, tree = [old], [new], self.cost, self.tree
        near, far = old.head, new.head
        while near != far:
            if cost[near] >= cost[far]:
                leaving.append(tree[near])
                near = tree[near].head
            else:
                joining.append(tree[far])
                far = tree[far].head
        return leaving, joining


class _Traffic:
    """The share of each arc that some traffic fills. With no volumes, each pair sends a unit."""

    def __init__(
        self, routings: Sequence[_Routing], volumes: _Volumes | None, capacities: Sequence[float]
    ) -> None:
        self._capacities = capacities
        self.cap = 0.0  # the load that other traffic must not raise any arc beyond
        self.load = [0.0] * (2 * len(capacities))
        self.passing: dict[int, dict[int, float]] = {}  # by destination and switch
        for routing in routings:
            passing = dict.fromkeys(routing.cost, 1.0)
            if volumes is not None:
                passing = {at: volumes.get(routing.destination, {}).get(at, 0.0) for at in passing}
            self.passing[routing.destination] = passing
            for at, arc in reversed(routing.tree.items()):
                passing[arc.head] += passing[at]
                self.load[arc.id] += passing[at] / capacities[arc.link]

    def after(self, arcs: list[Arc], volume: float) -> list[float]:
        """Return the loads that these arcs would have with so much more volume."""
        return [self.load[arc.id] + volume / self._capacities[arc.link] for arc in arcs]

    def move(self, destination: int, leaving: list[Arc], joining: list[Arc]) -> None:
        """Shift one switch's traffic from one part of a route to another."""
        passing = self.passing[destination]
        volume = passing[leaving[0].tail]
        for arcs, change in ((leaving, -volume), (joining, volume)):
            for arc in arcs:
                self.load[arc.id] += change / self._capacities[arc.link]
            for arc in arcs[1:]:
                passing[arc.tail] += change


def balanced_trees(network: Network, destinations: Sequence[int]) -> dict[int, list[int]]:
    """Return each destination's tree of shortest routes, as arc ids.

    First the network's own demands are spread over its capacities, if it has either. Then one unit
    between every pair is spread over equal links, without raising the peak of the first step.
    """
    routings = [_Routing(network, destination) for destination in destinations]
    equal = [1.0] * len(network.links)
    volumes: defaultdict[int, defaultdict[int, float]] = defaultdict(lambda: defaultdict(float))
    for demand in network.demands:
        volumes[demand.destination][demand.source] += demand.volume
    stated = None
    if volumes or network.capacities:
        stated = _Traffic(routings, volumes or None, network.capacities or equal)
        _spread(routings, stated, capped=None)
        stated.cap = max(stated.load, default=0) * (1 + 1e-9)
    _spread(routings, _Traffic(routings, None, equal), capped=stated)
    return {each.destination: [arc.id for arc in each.tree.values()] for each in routings}


def _spread(routings: Sequence[_Routing], traffic: _Traffic, capped: _Traffic | None) -> None:
    """Even out `traffic`, without raising the peak load of `capped`."""
    choices = sum(len(routing.choices) for routing in routings)
    sweeps = max(1, min(_MAX_SWEEPS, _MAX_WORK // len(_POWERS) // (10 * choices + 1)))
    for power in _POWERS:
        for _ in range(sweeps):
            peak = max(traffic.load, default=0)
            if peak == 0 or sum(_improve(x, traffic, peak, power, capped) for x in routings) == 0:
                break


def _improve(
    routing: _Routing, traffic: _Traffic, peak: float, power: int, capped: _Traffic | None
) -> int:
    """Move each switch's traffic to another first hop where that pays, and count the moves."""
    destination, moves = routing.destination, 0

    def load_cost(arcs: list[Arc], volume: float) -> float:
        return sum((load / peak) ** power for load in traffic.after(arcs, volume))

    for at, candidates in routing.choices.items():
        volume = traffic.passing[destination][at]
        for candidate in (arc for arc in candidates if volume and arc is not routing.tree[at]):
            leaving, joining = routing.diverging_parts(routing.tree[at], candidate)
            before = load_cost(leaving, 0) + load_cost(joining, 0)
            if load_cost(leaving, -volume) + load_cost(joining, volume) >= before * (1 - 1e-9):
                continue
            if capped:
                if max(capped.after(joining, capped.passing[destination][at])) > capped.cap:
                    continue
                capped.move(destination, leaving, joining)
            traffic.move(destination, leaving, joining)
            routing.tree[at], moves = candidate, moves + 1
    return moves
