"""The stages around the failover stage: all that depends on hosts and their addresses."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from ipaddress import ip_network

from sidestep.tables.model.hosts import Host, is_ipv6
from sidestep.tables.model.network import Network
from sidestep.tables.model.plan import Plan

from .failover import Failover
from .pipeline import (
    BASE_PRIORITY,
    FROM_HOST_MARK,
    MISS_PRIORITY,
    NEXT_ON_MISS,
    Stage,
    destination_mark,
    source_mark,
    switch_numbers,
)
from .rules import (
    ETH_TYPE_ARP,
    ETH_TYPE_IPV4,
    ETH_TYPE_IPV6,
    IN_PORT,
    VLAN_NONE,
    VLAN_PRESENT,
    Actions,
    Addresses,
    Fields,
    Flow,
    Masked,
    Output,
    PopVlan,
    SetField,
    SetTtl,
)

IPV4: Fields = {"eth_type": ETH_TYPE_IPV4}
IPV6: Fields = {"eth_type": ETH_TYPE_IPV6}
ARP: Fields = {"eth_type": ETH_TYPE_ARP}
SOLICITATION: Fields = {**IPV6, "ip_proto": 58, "icmpv6_type": 135}
ADVERTISEMENT: Fields = {**SOLICITATION, "icmpv6_type": 136}
UNICAST: Fields = {"eth_dst": Addresses("00:00:00:00:00:00", "01:00:00:00:00:00")}

_ARP_REQUEST, _ARP_REPLY = 1, 2
_LINK_LOCAL = Addresses("fe80::", "ffc0::")
# Priorities of the destination stage rise in twos, so that a tagged twin fits above each.
_ADDRESS_PRIORITY = BASE_PRIORITY + 2 * 128
_LINK_LOCAL_PRIORITY, _ASKED_PRIORITY, _NEIGHBOUR_PRIORITY = (
    _ADDRESS_PRIORITY + step for step in (2, 4, 6)
)


@dataclass(frozen=True)
class Routes:
    """What the edge must know of a plan. Switches are given by dpid."""

    numbers: Mapping[int, int] = field(default_factory=dict)
    destinations: frozenset[int] = frozenset()
    tagged: frozenset[int] = frozenset()  # destinations whose packets may arrive with a tag
    passed: frozenset[int] = frozenset()  # those that a tagged packet only passes, for a waypoint

    @staticmethod
    def of(plan: Plan) -> Routes:
        dpids = [switch.dpid for switch in plan.network.switches]
        return Routes(
            dict(zip(dpids, switch_numbers(plan.network))),
            frozenset(dpids[at] for at in plan.tables),
            frozenset(
                dpids[at] for at, table in plan.tables.items() if table.uses_tags or table.draws
            ),
            frozenset(dpids[at] for at, table in plan.tables.items() if table.waypoints),
        )


class Edge:
    """The network may have other hosts than the plan's, and links that the plan does not use."""

    def __init__(self, network: Network, routes: Routes, strict: bool = False) -> None:
        """With `strict`, a host's port admits only what that host is known to send."""
        self._network, self._routes, self._strict = network, routes, strict
        self._hosts: list[list[Host]] = [[] for _ in network.switches]
        for host in network.hosts:
            self._hosts[host.switch].append(host)
        # These are the same on all switches, so they are made once.
        self._shared = [
            (at, list(self._flows_from(at)), list(self._flows_toward(at)))
            for at, hosts in enumerate(self._hosts)
            if hosts
        ]

    def flows(self, switch: int, failover: Failover) -> Iterator[Flow]:
        for stage in Stage:
            yield Flow(stage, MISS_PRIORITY, {}, goto=NEXT_ON_MISS.get(stage))
        yield from self._admission(switch, failover.ports)
        for other, flows_from, flows_toward in self._shared:
            if self._network.switches[other].dpid in failover.sources:
                yield from flows_from
            if other != switch:
                yield from flows_toward
        for host in self._hosts[switch]:
            yield from _delivery(host, self._network.switches[switch].dpid, self._routes)
            yield from _arp_asker(host, self._strict)
        if self._hosts[switch]:
            yield from self._arp_answers

    def _admission(self, switch: int, planned: frozenset[int]) -> Iterator[Flow]:
        # Tags belong to the tables, so a host may not bring its own.
        entrances: dict[object, Fields] = {
            host.name if self._strict else host.port: {
                "in_port": host.port,
                "vlan_vid": VLAN_NONE,
                **({"eth_src": host.mac} if self._strict else {}),
            }
            for host in self._hosts[switch]
        }
        # The tables do not expect a packet from a link outside the plan, so it starts anew here.
        spare = sorted(self._network.ports[switch].keys() - planned)
        entrances.update((port, {"in_port": port}) for port in spare)
        for family in (IPV4, IPV6):
            for port in sorted(planned - {host.port for host in self._hosts[switch]}):
                match = {**family, "in_port": port}
                yield Flow(Stage.ADMIT, BASE_PRIORITY, match, goto=Stage.SOURCE)
            for entrance in entrances.values():
                match = {**family, **entrance}
                yield Flow(Stage.ADMIT, BASE_PRIORITY, match, (), FROM_HOST_MARK, Stage.SOURCE)

    def _flows_from(self, switch: int) -> Iterator[Flow]:
        number = self._routes.numbers.get(self._network.switches[switch].dpid)
        if number is None:
            return
        for host in self._hosts[switch]:
            senders = [(BASE_PRIORITY, {**IPV4, "ipv4_src": address}) for address in host.ipv4]
            if host.ipv6 or host.prefixes:
                senders.append((BASE_PRIORITY + 1, {"eth_src": host.mac}))
            for priority, match in senders:
                mark = source_mark(number)
                yield Flow(Stage.SOURCE, priority, match, (), mark, Stage.DESTINATION)

    def _flows_toward(self, switch: int) -> Iterator[Flow]:
        dpid = self._network.switches[switch].dpid
        for host in self._hosts[switch] if dpid in self._routes.destinations else ():
            mark = destination_mark(self._routes.numbers[dpid])
            for priority, match in _packets_for(host):
                yield Flow(Stage.DESTINATION, priority, match, (), mark, Stage.FAILOVER)

    @cached_property
    def _arp_answers(self) -> list[Flow]:
        """ARP has no TTL, so it never crosses a link: the asker's own switch answers."""
        flows = []
        for host in self._network.hosts:
            for address in host.ipv4:
                answer = (
                    SetField("arp_op", _ARP_REPLY),
                    SetField("eth_src", host.mac),
                    SetField("arp_sha", host.mac),
                    SetField("arp_spa", address),
                )
                asked: Fields = {**ARP, "arp_tpa": address}
                flows.append(
                    Flow(Stage.ARP_TARGET, BASE_PRIORITY, asked, answer, goto=Stage.ARP_ASKER)
                )
        return flows


def _packets_for(host: Host) -> Iterator[tuple[int, Fields]]:
    """Yield a priority and a match for each kind of packet that goes to a host."""
    for address in host.ipv4:
        yield _ADDRESS_PRIORITY, {**IPV4, "ipv4_dst": address}
    # OpenFlow 1.3 cannot turn a solicitation into an advertisement, so the target must answer.
    for address in host.ipv6:
        yield _ADDRESS_PRIORITY, {**IPV6, "ipv6_dst": address}
        yield _ASKED_PRIORITY, {**SOLICITATION, "ipv6_nd_target": address}
    if host.ipv6:  # a host checks on its neighbours from a link-local address, listed or not
        yield _LINK_LOCAL_PRIORITY, {**IPV6, "ipv6_dst": _LINK_LOCAL, "eth_dst": host.mac}
    for prefix in map(ip_network, host.prefixes):
        family, name = (IPV6, "ipv6_dst") if is_ipv6(str(prefix)) else (IPV4, "ipv4_dst")
        match = {**family, **UNICAST}
        if prefix.prefixlen:
            match[name] = Addresses(str(prefix.network_address), str(prefix.netmask))
        yield BASE_PRIORITY + 2 * prefix.prefixlen, match


def _delivery(host: Host, dpid: int, routes: Routes) -> Iterator[Flow]:
    packets = list(_packets_for(host))
    if host.ipv6:
        for kind in (SOLICITATION, ADVERTISEMENT):
            packets.append((_NEIGHBOUR_PRIORITY, {**kind, "eth_dst": host.mac}))
    for priority, match in packets:
        actions: Actions = (Output(host.port),)
        if "icmpv6_type" in match:  # hosts discard neighbour discovery with any other hop limit
            actions = (SetTtl(255), *actions)
        yield Flow(Stage.DESTINATION, priority, match, actions)
        tagged = {**match, "vlan_vid": Masked(VLAN_PRESENT, VLAN_PRESENT)}
        if dpid in routes.passed:
            mark = destination_mark(routes.numbers[dpid])
            yield Flow(Stage.DESTINATION, priority + 1, tagged, (), mark, Stage.FAILOVER)
        elif dpid in routes.tagged:
            yield Flow(Stage.DESTINATION, priority + 1, tagged, (PopVlan(), *actions))


def _arp_asker(host: Host, strict: bool) -> Iterator[Flow]:
    """OpenFlow 1.3 cannot copy a field. Flows before and after the answer fill in the asker.

    That keeps them at targets plus askers, where one stage would need their product.
    """
    if not host.ipv4:
        return
    request: Fields = {**ARP, "in_port": host.port, "vlan_vid": VLAN_NONE, "arp_op": _ARP_REQUEST}
    back = (SetField("eth_dst", host.mac),)
    claims: list[Fields] = [{"arp_spa": address} for address in host.ipv4] if strict else [{}]
    for claim in claims:
        match = {**request, "eth_src": host.mac, **claim}
        yield Flow(Stage.ADMIT, BASE_PRIORITY, match, back, goto=Stage.ARP_TARGET)
    for address in host.ipv4:
        # An answer about its own address would look to the host like a conflict.
        yield Flow(Stage.ADMIT, BASE_PRIORITY + 1, {**request, "arp_tpa": address})
    reply = (SetField("arp_tha", host.mac), SetField("arp_tpa", host.ip), Output(IN_PORT))
    asker: Fields = {**ARP, "in_port": host.port, "eth_dst": host.mac}
    yield Flow(Stage.ARP_ASKER, BASE_PRIORITY, asker, reply)
