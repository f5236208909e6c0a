"""Follows every pair's packet through a plan, before and after some failures."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

from sidestep.tables.model.hops import Walk
from sidestep.tables.model.network import Arc, Network
from sidestep.tables.model.plan import Plan
from sidestep.tables.model.walk import walk
from sidestep.tables.workers import Workers

Pair = tuple[int, int]  # a source and a destination
Load = dict[int, float]  # by arc id


class Failures(NamedTuple):
    """Links, switches and shared-risk groups that fail together."""

    links: tuple[int, ...] = ()
    switches: tuple[int, ...] = ()
    groups: tuple[str, ...] = ()

    def links_down(self, network: Network) -> frozenset[int]:
        return network.links_down(*self)


class LongerRoute(NamedTuple):
    """A pair whose packet still arrives, after more hops."""

    pair: Pair
    before: int
    after: int


class ArcLoad(NamedTuple):
    """The traffic in one direction of a link, before and after some failures."""

    arc: Arc
    before: float
    after: float
    capacity: float | None  # if all links have one

    @property
    def fullness(self) -> float:
        return self.after / (self.capacity or 1)


@dataclass
class Impact:
    """What some failures change. The pairs of a failed switch are in none of the lists."""

    cut_off: list[Pair] = field(default_factory=list)  # they lose their last path
    lost: list[Pair] = field(default_factory=list)  # a path is left, and the tables miss it
    longer: list[LongerRoute] = field(default_factory=list)
    added_load: Load = field(default_factory=dict)  # below 0 where traffic goes away

    def add(self, other: Impact) -> None:
        self.cut_off += other.cut_off
        self.lost += other.lost
        self.longer += other.longer
        _add_load(self.added_load, other.added_load.items())


class Forecast(NamedTuple):
    """The present load of the links, and the impact of each set of failures that was tried."""

    load: Load
    impacts: list[Impact]

    def loads_after(self, network: Network, impact: Impact) -> list[ArcLoad]:
        """Return the arcs that carry something after an impact, the fullest first."""
        load, loads = dict(self.load), []
        _add_load(load, impact.added_load.items())
        for arc in network.arcs:
            # Sums that should cancel may leave a trace.
            before, after = (round(each.get(arc.id, 0), 9) for each in (self.load, load))
            capacity = network.capacities[arc.link] if network.capacities else None
            if after > 0:
                loads.append(ArcLoad(arc, before, after, capacity))
        return sorted(loads, key=lambda each: -each.fullness)


def impact_of(
    plan: Plan, current: frozenset[int], failures: Failures, workers: Workers
) -> tuple[Impact, list[ArcLoad]]:
    """Return what these failures do on top of the `current` ones, and the loads afterwards."""
    found = forecast(plan, current, [failures], workers, lists_routes=True)
    (impact,) = found.impacts
    impact.cut_off.sort()
    impact.lost.sort()
    impact.longer.sort(key=lambda route: (route.before - route.after, route.pair))
    return impact, found.loads_after(plan.network, impact)


def forecast(
    plan: Plan,
    current: frozenset[int],
    trials: list[Failures],
    workers: Workers,
    lists_routes: bool,
) -> Forecast:
    """Try each set of failures on top of the `current` ones. Longer routes are listed if asked."""
    whole = Forecast({}, [Impact() for _ in trials])
    task = partial(_forecast_for, plan, current, trials, lists_routes)
    for part in workers(task, list(plan.tables)):
        _add_load(whole.load, part.load.items())
        for total, impact in zip(whole.impacts, part.impacts):
            total.add(impact)
    return whole


def _forecast_for(
    plan: Plan,
    current: frozenset[int],
    trials: list[Failures],
    lists_routes: bool,
    destination: int,
) -> Forecast:
    """Return one destination's share. Only the packets that meet a failure are followed again."""
    network, table = plan.network, plan.tables[destination]
    connected = table.reaching(network, current)
    sources = (at for at in range(len(network.switches)) if at in connected and at != destination)
    before = {source: walk(network, table, source, current) for source in sources}
    result, meeting = Forecast({}, []), _sources_by_link(network, before.values(), table.branches)
    volumes = _volumes_to(network, destination)
    for source, packet in before.items():
        _add_load(result.load, _load_of(packet, volumes[source]))

    for failures in trials:
        result.impacts.append(impact := Impact())
        new = failures.links_down(network) - current
        if not (affected := sorted({source for link in new for source in meeting.get(link, ())})):
            continue
        failed = current | new
        reaching = table.reaching(network, failed)
        for source in affected:
            old, pair = before[source], (source, destination)
            _add_load(impact.added_load, _load_of(old, -volumes[source]))
            if source in failures.switches or destination in failures.switches:
                continue
            if source not in reaching:
                impact.cut_off.append(pair)
            elif not (packet := walk(network, table, source, failed)).delivered:
                impact.lost.append(pair)
            else:
                _add_load(impact.added_load, _load_of(packet, volumes[source]))
                if lists_routes and old.delivered and len(packet.hops) > len(old.hops):
                    impact.longer.append(LongerRoute(pair, len(old.hops), len(packet.hops)))
    return result


def _sources_by_link(
    network: Network, walks: Iterable[Walk], branches: bool
) -> dict[int, set[int]]:
    """Return for each link the sources whose packet its failure may concern."""
    sources: dict[int, set[int]] = {}
    for packet in walks:
        links: Iterable[int] = (arc.link for arc in packet.crossings)
        if branches or not packet.delivered:  # then links that it does not cross matter too
            links = range(len(network.links))
        for link in links:
            sources.setdefault(link, set()).add(packet.source)
    return sources


def _volumes_to(network: Network, destination: int) -> dict[int, float]:
    """Return each source's demand, or 1 for each if the network states no demands."""
    if not network.demands:
        return dict.fromkeys(range(len(network.switches)), 1)
    volumes = dict.fromkeys(range(len(network.switches)), 0.0)
    for demand in network.demands:
        if demand.destination == destination:
            volumes[demand.source] += demand.volume
    return volumes


def _load_of(packet: Walk, volume: float) -> list[tuple[int, float]]:
    return [(arc.id, volume) for arc in packet.crossings] if packet.delivered else []


def _add_load(load: Load, volumes: Iterable[tuple[int, float]]) -> None:
    for arc, volume in volumes:
        load[arc] = load.get(arc, 0) + volume
