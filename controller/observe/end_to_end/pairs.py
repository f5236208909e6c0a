"""Chooses what to probe: a pair of switches, a host at each, and the plan's walk for them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from random import Random
from typing import NamedTuple

from sidestep.controller.observe.foreign_flows import ForeignFlowMonitor
from sidestep.controller.observe.links.states import LinkEnds, LinkMonitor, link_ends_of
from sidestep.controller.observe.matches import bits_of, intersection
from sidestep.controller.planning.compiled import CompiledPlan
from sidestep.controller.switches.registry import SwitchRegistry
from sidestep.controller.wire.messages import SwitchPort
from sidestep.tables.model.hosts import Host
from sidestep.tables.model.network import Network
from sidestep.tables.model.walk import walk
from sidestep.tables.openflow.rules import Flow

from .frames import probe_fields

Pair = tuple[int, int]  # the dpids of a source and a destination

_ADDRESS_FIELDS = {"eth_src", "eth_dst", "ipv4_src", "ipv4_dst"}


class ProbeRoute(NamedTuple):
    """Two hosts whose frames should arrive now, and the way that those should take."""

    sender: Host
    receiver: Host
    arrivals: list[SwitchPort]  # where it enters each switch, the source's too
    links: list[LinkEnds]


class PairChooser:
    """Goes through the pairs of switches that have hosts, and takes their hosts in turn."""

    def __init__(
        self, registry: SwitchRegistry, links: LinkMonitor, foreign: ForeignFlowMonitor
    ) -> None:
        self._registry, self._links, self._foreign = registry, links, foreign
        self._network: Network | None = None
        self._hosts: dict[int, list[Host]] = {}  # by dpid
        self._random = Random(0)
        self._pairs = self._sweeps()

    @property
    def pair_count(self) -> int:
        return len(self._hosts) * (len(self._hosts) - 1)

    def follow(self, network: Network) -> None:
        """Take the hosts of this network. A shared MAC does not tell switches where to send."""
        if network is not self._network:
            self._network, self._hosts = network, {}
            uses = Counter(host.mac for host in network.hosts)
            for host in (host for host in network.hosts if uses[host.mac] == 1):
                self._hosts.setdefault(network.switches[host.switch].dpid, []).append(host)

    def next_pair(self) -> Pair:
        """Return the pair whose turn it is. There must be one."""
        return next(self._pairs)

    def route(
        self, pair: Pair, compiled: CompiledPlan, last: ProbeRoute | None = None
    ) -> ProbeRoute | None:
        """Return a route for a pair, or None if a lost probe would tell nothing new.

        It is between the hosts of the `last` one, if those are still there.
        """
        plan, network = compiled.plan, compiled.plan.network
        index = compiled.switch_index
        if not all(x in self._hosts and x in index and self._registry.managed(x) for x in pair):
            return None
        if not (table := plan.tables.get(index[pair[1]])):
            return None
        down = self._links.matching(network, lambda link: link.status.is_bad) | compiled.excluded
        predicted = walk(network, table, index[pair[0]], down)
        if not predicted.delivered:
            return None
        sender = self._host_at(pair[0], last.sender if last else None)
        receiver = self._host_at(pair[1], last.receiver if last else None)
        arrivals = [SwitchPort(pair[0], sender.port)]
        arrivals += (SwitchPort(network.switches[x.head].dpid, x.head_port) for x in predicted.arcs)
        ends = link_ends_of(network)
        route = ProbeRoute(sender, receiver, arrivals, [ends[arc.link] for arc in predicted.arcs])
        return None if self._meets_foreign_flow(route) else route

    def _host_at(self, dpid: int, preferred: Host | None) -> Host:
        hosts = self._hosts[dpid]
        same = (x for x in hosts if preferred and x.mac == preferred.mac)
        return next(same, None) or self._random.choice(hosts)

    def _sweeps(self) -> Iterator[Pair]:
        """Yield all pairs again and again. Each stretch has every switch at both ends."""
        while True:
            dpids = list(self._hosts)
            for shift in self._random.sample(range(1, len(dpids)), len(dpids) - 1):
                yield from zip(dpids, dpids[shift:] + dpids[:shift])

    def _meets_foreign_flow(self, route: ProbeRoute) -> bool:
        """Say whether a foreign flow might hand the probe to a host, or drop it on purpose."""
        for at in route.arrivals:
            if not (found := self._foreign.of_switch.get(at.dpid)):
                continue
            flows = [each.flow for each in found.diverting]
            flows += (x.flow for x in found.policy if _names_hosts(x.flow, route.arrivals[0], at))
            for is_traced in (False, True):
                fields = probe_fields(route.sender, route.receiver, is_traced)
                probe = bits_of({**fields, "in_port": at.port})
                if any(intersection(probe, bits_of(flow.match)) for flow in flows):
                    return True
        return False


def _names_hosts(flow: Flow, ingress: SwitchPort, at: SwitchPort) -> bool:
    """Say whether a flow singles out hosts. One that drops everybody's frames loses the pair."""
    names_host_port = at == ingress and "in_port" in flow.match
    return names_host_port or not _ADDRESS_FIELDS.isdisjoint(flow.match)
