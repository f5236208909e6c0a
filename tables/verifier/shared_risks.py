"""Checks pairs under one failed switch, and under one failed shared-risk group."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from functools import cache
from typing import NamedTuple

from sidestep.tables.graphs.cuts import CutOff, mask_of
from sidestep.tables.model.forwarding import Table
from sidestep.tables.model.network import Network
from sidestep.tables.model.plan import Claim

from .tracing import Tracer, switches_along


class SharedRisk(NamedTuple):
    """Links that fail together: those of a switch, or else of a shared-risk group."""

    links: int  # a mask
    switch: int | None = None
    group: str | None = None


class Exposure(NamedTuple):
    """The switches and groups that lose a pair's packet although they leave it a path."""

    switch: SharedRisk | None  # the first, if there are any
    groups: tuple[SharedRisk, ...]
    hop_bound: int  # for the groups that it survives, and the switches if it survives them all

    def claim(self, paths: int, survives: int, method: str) -> Claim:
        """Complete what is known about link failures to a whole claim."""
        groups = tuple(each.group for each in self.groups if each.group)
        return Claim(paths, survives, method, any_switch=self.switch is None, exposed_to=groups)


class SharedRiskChecker:
    """Finds the exposure of each source of one table."""

    def __init__(self, network: Network, table: Table, cut_off: CutOff) -> None:
        self._network, self._table = network, table
        self._of_switch = cache(lambda at: SharedRisk(mask_of(network.links_at(at)), switch=at))
        self._groups = {x: SharedRisk(mask_of(network.groups[x]), group=x) for x in network.groups}
        self._by_suffix: dict[Hashable, tuple[SharedRisk | None, int]] = {}
        self._cut_off = cache(cut_off)

    def exposure(self, source: int, tracer: Tracer) -> Exposure:
        """Fail each switch and group on the source's route. No other can matter."""
        if tracer.route is None:
            return self.exposure_to_all(source)
        (switch, longest), groups = self._first_switch(source, tracer), []
        for name, position in sorted(self._groups_on(tracer.route).items()):
            risk = self._groups[name]
            if length := tracer.rerouted(position, risk.links):
                longest = max(longest, length.hops)
            elif self._leaves_path(source, risk):
                groups.append(risk)
        return Exposure(switch, tuple(groups), longest)

    def exposure_to_all(self, source: int) -> Exposure:
        """Return the exposure of a packet that is not certain to arrive under any failure."""
        switches = map(self._of_switch, range(len(self._network.switches)))
        switch = next((each for each in switches if self._leaves_path(source, each)), None)
        groups = (each for each in self._groups.values() if self._leaves_path(source, each))
        return Exposure(switch, tuple(groups), 0)

    def _first_switch(self, source: int, tracer: Tracer) -> tuple[SharedRisk | None, int]:
        """Return the first switch that loses the packet, or else the most hops under any."""
        route, known = tracer.route or (), tracer.first_known(self._by_suffix)
        visits = switches_along(self._network, source, route[:known])
        found, most = self._by_suffix[tracer.suffixes[known]] if known < len(route) else (None, 0)
        for position in reversed(range(known)):
            at, most = visits[position + 1], most + 1
            if at != self._table.destination and visits.index(at) == position + 1:
                risk = self._of_switch(at)
                if length := tracer.rerouted(position, risk.links):
                    most = max(most, length.hops - position)
                elif self._leaves_path(source, risk):
                    found = risk
            if tracer.suffixes:
                self._by_suffix[tracer.suffixes[position]] = found, most
        return found, 0 if found else most

    def _groups_on(self, route: Sequence[int]) -> dict[str, int]:
        """Return the position at which the route first meets each group."""
        first: dict[str, int] = {}
        if self._groups:
            for position, link in enumerate(route):
                for name in self._network.links[link].risks:
                    first.setdefault(name, position)
        return first

    def _leaves_path(self, source: int, risk: SharedRisk) -> bool:
        return not self._cut_off(risk.links) & mask_of((source, *self._table.waypoints))
