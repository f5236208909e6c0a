"""Compiles the flows that depend on hosts: admission, lookup by MAC, delivery and flooding."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Container, Iterator, Mapping
from dataclasses import dataclass, field

from sidestep.tables.model.hosts import Host
from sidestep.tables.model.network import Network
from sidestep.tables.model.plan import Plan

from . import flooding, rules
from .aliases import alias_flows
from .failover import FailoverFlows
from .guard_tag import WITH_GUARD
from .pipeline import (
    ADMIT_PRIORITY,
    AT_INGRESS,
    BASE_PRIORITY,
    FROM_A_HOST,
    MISS_PRIORITY,
    Drop,
    TableId,
    destination_metadata,
    drop_flow,
    merge_metadata,
    numbers_by_dpid,
    source_metadata,
    switch_numbers,
    tag_metadata,
)
from .rules import Actions, Fields, Flow, MaskedMac, Move, Output, PopVlan, SetField

LINK_LOCAL_PRIORITY = ADMIT_PRIORITY + 10

_LINK_LOCAL: Fields = {"eth_dst": MaskedMac("01:80:c2:00:00:00", "ff:ff:ff:ff:ff:f0")}
_ARP_REQUEST, _ARP_REPLY = 1, 2
_NEXT_TABLE_ON_MISS = {
    TableId.LEARN: TableId.SOURCE,
    TableId.READ_TAG: TableId.SOURCE,
    TableId.SOURCE: TableId.DESTINATION,
    TableId.METER: TableId.ENCODE,
}
_DROP_ON_MISS = {
    TableId.TTL: Drop.LOOP,
    TableId.DESTINATION: Drop.UNKNOWN_DESTINATION,
    TableId.ENCODE: Drop.UNSUPPORTED,
    TableId.FAILOVER: Drop.NO_ROUTE,
}
_FIXED_FLOWS = (
    drop_flow(TableId.ADMIT, LINK_LOCAL_PRIORITY, _LINK_LOCAL, Drop.LINK_LOCAL),
    drop_flow(TableId.ADMIT, MISS_PRIORITY, {}, Drop.UNKNOWN_SOURCE),
    *(Flow(table, MISS_PRIORITY, {}, goto=goto) for table, goto in _NEXT_TABLE_ON_MISS.items()),
    *(drop_flow(table, MISS_PRIORITY, {}, reason) for table, reason in _DROP_ON_MISS.items()),
    Flow(TableId.DROP, MISS_PRIORITY, {}),
    *flooding.PREFIX_FLOWS,
)


@dataclass(frozen=True)
class Routes:
    """The little that `EdgeCompiler` must know of a plan. Switches are given by dpid."""

    numbers: Mapping[int, int] = field(default_factory=dict)  # as the metadata has them
    destinations: frozenset[int] = frozenset()
    flood_ids: Mapping[int, int] = field(default_factory=dict)  # of the destinations
    with_waypoints: frozenset[int] = frozenset()  # destinations that a tagged frame only passes
    has_labels: bool = False
    has_aliases: bool = False

    @staticmethod
    def of(plan: Plan) -> Routes:
        dpids = [switch.dpid for switch in plan.network.switches]
        destinations = [dpids[at] for at in plan.tables]
        return Routes(
            numbers=dict(zip(dpids, switch_numbers(plan.network))),
            destinations=frozenset(destinations),
            flood_ids=numbers_by_dpid(destinations, flooding.MAX_IDS),
            with_waypoints=frozenset(dpids[at] for at, x in plan.tables.items() if x.waypoints),
            has_labels=bool(plan.backup),
            has_aliases=any(table.backup and table.uses_tags for table in plan.tables.values()),
        )


class EdgeCompiler:
    """Compiles each switch's flows for hosts, which surround those of the failover tables.

    The network may have other hosts than the plan's, and links that the plan does not use.
    """

    def __init__(
        self,
        network: Network,
        routes: Routes,
        flood_rate: int = 0,
        flooded: Container[int] | None = None,
    ) -> None:
        """Prepare for broadcasts to the `flooded` dpids, or else to the switches with hosts."""
        self._network, self._routes, self._flood_rate = network, routes, flood_rate
        self._hosts_per_mac = Counter(host.mac for host in network.hosts)
        self._dpids = dpids = [switch.dpid for switch in network.switches]
        self._hosts: dict[int, list[Host]] = {dpid: [] for dpid in dpids}
        for host in network.hosts:
            self._hosts[dpids[host.switch]].append(host)
        flooded = {x for x in dpids if self._hosts[x]} if flooded is None else flooded
        # These are the same on all switches, so they are made once.
        planned = [dpid for dpid in dpids if dpid in routes.numbers]
        self._from = {dpid: list(self._flows_from(dpid)) for dpid in planned}
        self._toward = {dpid: list(self._flows_toward(dpid)) for dpid in planned}
        self._copies = {
            dpid: flooding.copy_toward(routes.numbers[dpid], flood_id, routes.has_labels)
            for dpid, flood_id in routes.flood_ids.items()
            if dpid in flooded
        }
        self._arp_replies = {
            dpid: [_arp_reply(host, address) for host in self._hosts[dpid] for address in host.ipv4]
            for dpid in dpids
            if dpid in routes.destinations and routes.flood_ids.keys() != routes.numbers.keys()
        }
        self._aliases = list(alias_flows(self._hosts_per_mac)) if routes.has_aliases else []

    def flows(
        self, switch: int, failover: FailoverFlows, flood_ports: Collection[int] | None = None
    ) -> Iterator[Flow]:
        """Yield one switch's flows. Broadcasts leave by `flood_ports`, or else to its hosts."""
        dpid = self._dpids[switch]
        host_ports = sorted({host.port for host in self._hosts[dpid]})
        yield from _FIXED_FLOWS
        yield from self._aliases
        yield from self._admission(switch, failover.ports.difference(host_ports))
        for other in self._dpids:
            if other in failover.sources:
                yield from self._from.get(other, ())
            if other != dpid:
                yield from self._toward.get(other, ())
        yield from self._delivery(dpid)
        yield flooding.flood_flow(host_ports if flood_ports is None else flood_ports)
        if host_ports:
            yield from self._flooding(dpid, host_ports)

    def _admission(self, switch: int, planned: frozenset[int]) -> Iterator[Flow]:
        """Yield the flows that let in frames from links and known hosts."""
        for port in sorted({*planned, *self._network.ports[switch]}):
            # The tables do not expect a frame from a link outside the plan, so it starts anew here.
            flags = None if port in planned else AT_INGRESS
            yield Flow(
                TableId.ADMIT, ADMIT_PRIORITY, {"in_port": port}, (), flags, TableId.READ_TAG
            )
        # A known MAC on another port is not let in, so no loop outside can return a broadcast.
        for host in self._hosts[self._dpids[switch]]:
            match: Fields = {"in_port": host.port, "eth_src": host.mac}
            flags = merge_metadata(AT_INGRESS, FROM_A_HOST)
            yield Flow(TableId.ADMIT, ADMIT_PRIORITY, match, metadata=flags, goto=TableId.LEARN)

    def _flooding(self, dpid: int, host_ports: list[int]) -> Iterator[Flow]:
        routes = self._routes
        if self._flood_rate:
            yield from (flooding.meter_flow(port, self._flood_rate) for port in host_ports)
        others = (bucket for other, bucket in self._copies.items() if other != dpid)
        if routes.has_labels:
            yield flooding.CLONE_FLOW
        yield flooding.copy_flow([flooding.LOCAL_COPY, *others])
        # With --dest, an ARP request or its reply may have no route, so this switch replies.
        is_one_way = dpid in routes.numbers and dpid not in routes.destinations
        for other, replies in self._arp_replies.items():
            if other != dpid and (is_one_way or other not in routes.flood_ids):
                yield from replies

    def _matches(self, host: Host, mac: str, ip: str, arp: str) -> Iterator[Fields]:
        """Yield the matches for a host's frames. Only a MAC that is shared needs more fields."""
        if self._hosts_per_mac[host.mac] == 1:
            yield {mac: host.mac}
            return
        for address in host.ipv4:
            yield {mac: host.mac, "eth_type": rules.ETH_TYPE_IPV4, ip: address}
            yield {mac: host.mac, "eth_type": rules.ETH_TYPE_ARP, arp: address}

    def _matches_to(self, host: Host) -> Iterator[Fields]:
        return self._matches(host, "eth_dst", "ipv4_dst", "arp_tpa")

    def _flows_from(self, dpid: int) -> Iterator[Flow]:
        """Yield the flows that recognise this switch as a frame's source."""
        metadata = source_metadata(self._routes.numbers[dpid])
        for host in self._hosts[dpid]:
            for match in self._matches(host, "eth_src", "ipv4_src", "arp_spa"):
                yield Flow(TableId.SOURCE, BASE_PRIORITY, match, (), metadata, TableId.DESTINATION)

    def _flows_toward(self, dpid: int) -> Iterator[Flow]:
        """Yield the flows that recognise this switch as a frame's destination."""
        routes = self._routes
        matches = [match for host in self._hosts[dpid] for match in self._matches_to(host)]
        if dpid in routes.flood_ids:
            matches.append(flooding.match_copies_for(routes.flood_ids[dpid]))
        for match in matches:
            if dpid in routes.destinations:
                metadata = destination_metadata(routes.numbers[dpid])
                yield Flow(TableId.DESTINATION, BASE_PRIORITY, match, (), metadata, TableId.PRIMARY)
            else:
                yield drop_flow(TableId.DESTINATION, BASE_PRIORITY, match, Drop.NO_ROUTE)

    def _delivery(self, dpid: int) -> Iterator[Flow]:
        """Yield the flows that hand frames to this switch's hosts, without the loop guard."""
        routes = self._routes
        arrivals: list[tuple[Fields, Actions, TableId | None]] = [
            (match, (Output(host.port),), None)
            for host in self._hosts[dpid]
            for match in self._matches_to(host)
        ]
        if dpid in routes.flood_ids:
            arrivals.append((flooding.match_copies_for(routes.flood_ids[dpid]), (), TableId.DECODE))
        untagged: Fields = {}
        if dpid in routes.with_waypoints:
            untagged = {"metadata": tag_metadata(0)}
            yield from self._toward[dpid]
        for match, actions, goto in arrivals:
            table, without_guard = TableId.DESTINATION, (PopVlan(), *actions)
            yield Flow(table, BASE_PRIORITY + 1, {**match, **untagged}, actions, goto=goto)
            yield Flow(table, BASE_PRIORITY + 2, {**match, **WITH_GUARD}, without_guard, goto=goto)


def _arp_reply(host: Host, address: str) -> Flow:
    """Return a flow that answers ARP requests for an address, in the host's place."""
    request: Fields = {"eth_type": rules.ETH_TYPE_ARP, "arp_op": _ARP_REQUEST, "arp_tpa": address}
    reply = (
        Move("eth_src", "eth_dst", 48),
        Move("arp_sha", "arp_tha", 48),
        Move("arp_spa", "arp_tpa", 32),
        SetField("arp_op", _ARP_REPLY),
        SetField("eth_src", host.mac),
        SetField("arp_sha", host.mac),
        SetField("arp_spa", address),
        Output(rules.IN_PORT),
    )
    match: Fields = {**request, "metadata": FROM_A_HOST}
    return Flow(TableId.DESTINATION, flooding.ARP_PRIORITY, match, reply)
