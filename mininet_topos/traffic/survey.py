"""Probes host pairs, and sets what the switches did beside what the model predicts."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import islice, takewhile

from sidestep.mininet_topos.lab.running import Lab
from sidestep.tables.model.hops import Outcome, Walk
from sidestep.tables.model.hosts import address_pairs
from sidestep.tables.model.plan import Plan
from sidestep.tables.model.walk import walk

from .wiretap import Probe, Wiretap

_BURST = 32  # well within a switch port's receive buffer
_ARP_PATIENCE_SECONDS = 4  # Linux asks three times, a second apart


@dataclass(frozen=True)
class Observation:
    probe: Probe
    predicted: Walk
    connected: bool  # whether any path was left
    agrees: bool  # whether the packet took the model's hops, to the model's end

    @property
    def lost(self) -> bool:
        return self.connected and not self.probe.arrivals


def host_pairs(plan: Plan) -> Iterator[tuple[int, int]]:
    """Yield every ordered pair of hosts that share an IP version and have a table."""
    hosts = plan.network.hosts
    for source in range(len(hosts)):
        for destination, host in enumerate(hosts):
            if (
                destination != source
                and host.switch in plan.tables
                and address_pairs(hosts[source], host)
            ):
                yield source, destination


def survey(
    lab: Lab,
    plan: Plan,
    pairs: Iterable[tuple[int, int]],
    prefer_ipv6: bool = False,
    unnoticed: frozenset[int] = frozenset(),
) -> list[Observation]:
    """Send one packet for each pair, each after a fresh ARP or neighbour discovery exchange."""
    by_source = defaultdict(list)
    for source, destination in pairs:
        by_source[source].append(destination)
    probes = []
    with Wiretap(lab, prefer_ipv6) as wiretap:
        for source, destinations in by_source.items():
            lab.flush_arp(source)
            for start in range(0, len(destinations), _BURST):
                burst = [
                    wiretap.send(source, each) for each in destinations[start : start + _BURST]
                ]
                wiretap.listen(_ARP_PATIENCE_SECONDS, partial(_has_passed, wiretap, burst))
                probes += burst
            lab.flush_arp(source)  # all namespaces share one table, by default of 1,024 entries
        wiretap.settle(probes, may_be_copied=plan.branches)
    return compare(plan, lab.failed, probes, unnoticed)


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
        lots = probe.arcs
        if unnoticed and table.draws:  # the last draw may have led into such a link, unseen
            last = probe.arcs[-1].head if probe.arcs else source
            ways = (arc for arc in network.arcs_from(last) if arc.link in unnoticed)
            lots = [*lots, *islice(ways, 1)]
        predicted = whole = walk(network, table, source, noticed, lots=lots)
        if any(copy.outcome is Outcome.LOOPED for copy in (predicted, *predicted.others)):
            whole = walk(network, table, source, noticed, laps=True, lots=lots)
        if unnoticed:
            predicted, whole = _swallowed(predicted, unnoticed), _swallowed(whole, unnoticed)
        in_order = Counter if whole.others else list  # copies overtake each other
        same_hops = in_order(probe.arcs) == in_order(whole.crossings)
        agrees = probe.entered and same_hops and probe.arrivals == whole.arrivals
        observations.append(Observation(probe, predicted, source in reaching(destination), agrees))
    return observations


def _swallowed(packet: Walk, links: frozenset[int]) -> Walk:
    """End each copy before the first of these links."""

    def shortened(copy: Walk) -> Walk:
        hops = tuple(takewhile(lambda hop: hop.arc.link not in links, copy.hops))
        return Walk(
            copy.source, hops, copy.outcome if hops == copy.hops else Outcome.SWALLOWED, copy.shared
        )

    copies = sorted(map(shortened, (packet, *packet.others)), key=lambda copy: not copy.delivered)
    return replace(copies[0], others=tuple(copies[1:]))
