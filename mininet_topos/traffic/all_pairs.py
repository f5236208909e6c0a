"""Sends one probe between each of many pairs of hosts, like Mininet's `pingall`."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import islice, permutations

from sidestep.mininet_topos.lab.running import Lab
from sidestep.tables.model.plan import Plan
from sidestep.tables.openflow.edge import Routes

from .flows import Pair
from .probes import Probe, Prober

_BURST = 32  # well within a switch port's receive buffer
_BURST_TIMEOUT_SECONDS, _IDLE_SECONDS = 2, 0.03


def host_pairs(plan: Plan) -> Iterator[Pair]:
    """Yield every ordered pair of hosts that has a table."""
    hosts = plan.network.hosts
    return (x for x in permutations(range(len(hosts)), 2) if hosts[x[1]].switch in plan.tables)


def send_unicasts(lab: Lab, plan: Plan, pairs: Iterable[Pair], prefer_ipv6: bool) -> list[Probe]:
    """Send one probe for each pair, and return them once each has arrived or is surely lost."""
    waiting, probes = iter(pairs), []
    with Prober(lab, prefer_ipv6) as prober:
        while burst := [prober.send(*pair) for pair in islice(waiting, _BURST)]:
            _wait_for(prober, burst)
            probes += burst
        prober.settle(probes, may_be_copied=plan.branches)
    return probes


def send_broadcasts(lab: Lab, plan: Plan, pairs: Iterable[Pair], prefer_ipv6: bool) -> list[Probe]:
    """Send one broadcast from each source, and return its copy for each of these destinations."""
    network, flood_ids = plan.network, Routes.of(plan).flood_ids
    by_source = defaultdict(list)
    for source, destination in pairs:
        if network.switches[network.hosts[destination].switch].dpid in flood_ids:
            by_source[source].append(destination)
    probes, echoes = [], {}
    with Prober(lab, prefer_ipv6) as prober:
        for source, destinations in by_source.items():
            by_host = prober.broadcast(source, flood_ids)
            burst, echoes[source] = [by_host[each] for each in destinations], by_host[source]
            _wait_for(prober, burst)
            probes += burst
        prober.settle(probes, may_be_copied=plan.branches)
    for probe in probes:
        probe.has_echo = echoes[probe.source].arrivals > 0
    return probes


def _wait_for(prober: Prober, burst: list[Probe]) -> None:
    """Wait until the burst has left the switches' queues, so that the next one finds room."""

    def has_passed() -> bool:
        if all(probe.arrivals for probe in burst):
            return True
        return all(probe.entered for probe in burst) and prober.idle_seconds > _IDLE_SECONDS

    prober.listen(_BURST_TIMEOUT_SECONDS, has_passed)
