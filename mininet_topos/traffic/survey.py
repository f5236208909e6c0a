"""Probes host pairs, and sets what the switches did beside what the model predicts."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import islice, permutations, takewhile

from sidestep.mininet_topos.lab.running import Lab
from sidestep.tables.model.hops import Outcome, Walk
from sidestep.tables.model.network import Network
from sidestep.tables.model.plan import Plan
from sidestep.tables.model.walk import walk
from sidestep.tables.openflow.edge import Routes

from .wiretap import Probe, Wiretap

_BURST = 32  # well within a switch port's receive buffer
_ENTRY_SECONDS = 2


@dataclass(frozen=True)
class Observation:
    probe: Probe
    predicted: Walk
    connected: bool  # whether any path was left
    agrees: bool  # whether the packet took the model's hops, to the model's end
    may_be_dropped: bool = False  # it kept to those hops up to a link that loses frames by design

    @property
    def lost(self) -> bool:
        return self.connected and not self.probe.arrivals


def host_pairs(plan: Plan) -> Iterator[tuple[int, int]]:
    """Yield every ordered pair of hosts that has a table."""
    hosts = plan.network.hosts
    return (
        pair for pair in permutations(range(len(hosts)), 2) if hosts[pair[1]].switch in plan.tables
    )


def survey(
    lab: Lab,
    plan: Plan,
    pairs: Iterable[tuple[int, int]],
    prefer_ipv6: bool = False,
    unnoticed: frozenset[int] = frozenset(),
) -> list[Observation]:
    """Send one packet for each pair."""
    waiting, probes = iter(pairs), []
    with Wiretap(lab, prefer_ipv6) as wiretap:
        while burst := [wiretap.send(*pair) for pair in islice(waiting, _BURST)]:
            wiretap.listen(_ENTRY_SECONDS, partial(_has_passed, wiretap, burst))
            probes += burst
        wiretap.settle(probes, may_be_copied=plan.branches)
    return compare(plan, lab.failed, probes, unnoticed)


def survey_broadcasts(
    lab: Lab,
    plan: Plan,
    pairs: Iterable[tuple[int, int]],
    prefer_ipv6: bool = False,
    unnoticed: frozenset[int] = frozenset(),
) -> list[Observation]:
    """Send one broadcast from each source, and follow its copy to each of these destinations."""
    network, flood_ids = plan.network, Routes.of(plan).flood_ids
    by_source = defaultdict(list)
    for source, destination in pairs:
        if network.switches[network.hosts[destination].switch].dpid in flood_ids:
            by_source[source].append(destination)
    probes, echoes = [], {}
    with Wiretap(lab, prefer_ipv6) as wiretap:
        for source, destinations in by_source.items():
            by_host = wiretap.broadcast(source, flood_ids)
            burst, echoes[source] = [by_host[each] for each in destinations], by_host[source]
            wiretap.listen(_ENTRY_SECONDS, partial(_has_passed, wiretap, burst))
            probes += burst
        wiretap.settle(probes, may_be_copied=plan.branches)
    seen = compare(plan, lab.failed, probes, unnoticed)
    return [replace(x, agrees=False) if echoes[x.probe.source].arrivals else x for x in seen]


def _has_passed(wiretap: Wiretap, burst: list[Probe]) -> bool:
    if all(probe.arrivals for probe in burst):
        return True
    return all(probe.entered for probe in burst) and wiretap.quiet_for > 0.03


def compare(
    plan: Plan,
    failed: frozenset[int],
    probes: Iterable[Probe],
    unnoticed: frozenset[int] = frozenset(),
) -> list[Observation]:
    """The switches take the `unnoticed` ones among the failed links to be up."""
    network, noticed = plan.network, failed - unnoticed
    reaching = cache(lambda destination: plan.tables[destination].reaching(network, failed))
    observations = []
    for probe in probes:
        source, destination = (network.hosts[at].switch for at in (probe.source, probe.destination))
        table = plan.tables[destination]
        # A draw cannot be foreseen, so the model only says whether it was a possible one.
        draws = probe.arcs
        if unnoticed and table.draws:  # the last draw may have led into such a link, unseen
            last = probe.arcs[-1].head if probe.arcs else source
            ways = (arc for arc in network.arcs_from(last) if arc.link in unnoticed)
            draws = [*draws, *islice(ways, 1)]
        predicted = whole = walk(network, table, source, noticed, draws=draws)
        if any(copy.outcome is Outcome.LOOPED for copy in (predicted, *predicted.others)):
            whole = walk(network, table, source, noticed, laps=True, draws=draws)
        if unnoticed:
            predicted, whole = _swallowed(predicted, unnoticed), _swallowed(whole, unnoticed)
        in_order = Counter if whole.others else list  # copies overtake each other
        same_hops = in_order(probe.arcs) == in_order(whole.crossings)
        agrees = probe.entered and same_hops and probe.arrivals == whole.arrivals
        is_excused = not agrees and _may_be_dropped(network, probe, whole)
        connected = source in reaching(destination)
        observations.append(Observation(probe, predicted, connected, agrees, is_excused))
    return observations


def _may_be_dropped(network: Network, probe: Probe, predicted: Walk) -> bool:
    seen, wanted = Counter(probe.arcs), Counter(predicted.crossings)
    if seen - wanted or probe.arrivals > predicted.arrivals:
        return False
    if not probe.entered:
        return network.hosts[probe.source].shaping.may_drop
    missing = (
        list(wanted - seen) if predicted.others else predicted.crossings[len(probe.arcs) :][:1]
    )
    cables = [network.links[arc.link].shaping for arc in missing]
    return any(x.may_drop for x in cables or [network.hosts[probe.destination].shaping])


def _swallowed(packet: Walk, links: frozenset[int]) -> Walk:
    """End each copy before the first of these links."""

    def shortened(copy: Walk) -> Walk:
        hops = tuple(takewhile(lambda hop: hop.arc.link not in links, copy.hops))
        return Walk(
            copy.source, hops, copy.outcome if hops == copy.hops else Outcome.SWALLOWED, copy.shared
        )

    copies = sorted(map(shortened, (packet, *packet.others)), key=lambda copy: not copy.delivered)
    return replace(copies[0], others=tuple(copies[1:]))
