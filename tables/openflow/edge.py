"""The stages around the failover tables: all that depends on hosts and their ports."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Container, Iterator, Mapping
from dataclasses import dataclass, field

from sidestep.tables.model.hosts import Host
from sidestep.tables.model.network import Network
from sidestep.tables.model.plan import Plan

from . import flooding
from .aliases import alias_flows
from .failover import Failover
from .guard_tag import WITH_GUARD
from .pipeline import (
    ADMIT_PRIORITY,
    BASE_PRIORITY,
    FRESH,
    FROM_A_HOST,
    MISS_PRIORITY,
    Drop,
    Stage,
    all_marks,
    destination_mark,
    dropping,
    numbers_by_dpid,
    source_mark,
    switch_numbers,
    tag_mark,
)
from .rules import (
    ETH_TYPE_ARP,
    ETH_TYPE_IPV4,
    IN_PORT,
    Actions,
    Addresses,
    Fields,
    Flow,
    Move,
    Output,
    PopVlan,
    SetField,
)

LINK_LOCAL_PRIORITY = ADMIT_PRIORITY + 10

_LINK_LOCAL: Fields = {"eth_dst": Addresses("01:80:c2:00:00:00", "ff:ff:ff:ff:ff:f0")}
_ARP_REQUEST, _ARP_REPLY = 1, 2
_ONWARD = {
    Stage.LEARN: Stage.SOURCE,
    Stage.READ_TAG: Stage.SOURCE,
    Stage.SOURCE: Stage.DESTINATION,
    Stage.METER: Stage.ENCODE,
}
_DROPPED = {
    Stage.COUNT: Drop.LOOP,
    Stage.DESTINATION: Drop.UNKNOWN_DESTINATION,
    Stage.ENCODE: Drop.UNSUPPORTED,
    Stage.FAILOVER: Drop.NO_ROUTE,
}
_FIXED_FLOWS = (
    dropping(Stage.ADMIT, LINK_LOCAL_PRIORITY, _LINK_LOCAL, Drop.LINK_LOCAL),
    dropping(Stage.ADMIT, MISS_PRIORITY, {}, Drop.UNKNOWN_SOURCE),
    *(Flow(stage, MISS_PRIORITY, {}, goto=onward) for stage, onward in _ONWARD.items()),
    *(dropping(stage, MISS_PRIORITY, {}, reason) for stage, reason in _DROPPED.items()),
    Flow(Stage.DROP, MISS_PRIORITY, {}),
    *flooding.KIND_FLOWS,
)


@dataclass(frozen=True)
class Routes:
    """What the edge must know of a plan. Switches are given by dpid."""

    numbers: Mapping[int, int] = field(default_factory=dict)
    destinations: frozenset[int] = frozenset()
    flood_ids: Mapping[int, int] = field(default_factory=dict)  # of the destinations
    passed: frozenset[int] = frozenset()  # those that a tagged frame only passes, for a waypoint
    has_labels: bool = False
    has_aliases: bool = False

    @staticmethod
    def of(plan: Plan) -> Routes:
        dpids = [switch.dpid for switch in plan.network.switches]
        destinations = [dpids[at] for at in plan.tables]
        return Routes(
            dict(zip(dpids, switch_numbers(plan.network))),
            frozenset(destinations),
            numbers_by_dpid(destinations, flooding.MOST_IDS),
            frozenset(dpids[at] for at, table in plan.tables.items() if table.waypoints),
            bool(plan.backup),
            any(table.backup and table.uses_tags for table in plan.tables.values()),
        )


class EdgeCompiler:
    """The network may have other hosts than the plan's, and links that the plan does not use."""

    def __init__(
        self,
        network: Network,
        routes: Routes,
        flood_rate: int = 0,
        flooded: Container[int] | None = None,
    ) -> None:
        """Broadcasts go to the `flooded` dpids, or else to the switches that have hosts."""
        self._network, self._routes, self._flood_rate = network, routes, flood_rate
        self._uses = Counter(host.mac for host in network.hosts)
        self._dpids = dpids = [switch.dpid for switch in network.switches]
        self._hosts: dict[int, list[Host]] = {dpid: [] for dpid in dpids}
        for host in network.hosts:
            self._hosts[dpids[host.switch]].append(host)
        flooded = {x for x in dpids if self._hosts[x]} if flooded is None else flooded
        # These are the same on all switches, so they are made once.
        self._from = {dpid: list(self._flows_from(dpid)) for dpid in dpids}
        self._toward = {dpid: list(self._flows_toward(dpid)) for dpid in dpids}
        self._copies = {
            dpid: flooding.copy_toward(routes.numbers[dpid], flood_id, routes.has_labels)
            for dpid, flood_id in routes.flood_ids.items()
            if dpid in flooded
        }
        self._answers = {
            dpid: [
                _arp_answer(host, address) for host in self._hosts[dpid] for address in host.ipv4
            ]
            for dpid in dpids
            if dpid in routes.destinations and routes.flood_ids.keys() != routes.numbers.keys()
        }
        self._aliases = list(alias_flows(self._uses)) if routes.has_aliases else []

    def flows(
        self, switch: int, failover: Failover, flood_ports: Collection[int] | None = None
    ) -> Iterator[Flow]:
        """Broadcasts leave by the `flood_ports`, or else by those that have hosts."""
        dpid = self._dpids[switch]
        host_ports = sorted({host.port for host in self._hosts[dpid]})
        yield from _FIXED_FLOWS
        yield from self._aliases
        yield from self._admission(switch, failover.ports.difference(host_ports))
        for other in self._dpids:
            yield from self._from[other] if other in failover.sources else ()
            yield from self._toward[other] if other != dpid else ()
        yield from self._delivery(dpid)
        yield flooding.spreading(host_ports if flood_ports is None else flood_ports)
        if host_ports:
            yield from self._flooding(dpid, host_ports)

    def _admission(self, switch: int, planned: frozenset[int]) -> Iterator[Flow]:
        for port in sorted({*planned, *self._network.ports[switch]}):
            # The tables do not expect a frame from a link outside the plan, so it starts anew here.
            mark = None if port in planned else FRESH
            yield Flow(Stage.ADMIT, ADMIT_PRIORITY, {"in_port": port}, (), mark, Stage.READ_TAG)
        # A known MAC on another port is not let in, so no loop outside can return a broadcast.
        for host in self._hosts[self._dpids[switch]]:
            match: Fields = {"in_port": host.port, "eth_src": host.mac}
            marks = all_marks(FRESH, FROM_A_HOST)
            yield Flow(Stage.ADMIT, ADMIT_PRIORITY, match, (), marks, Stage.LEARN)

    def _flooding(self, dpid: int, host_ports: list[int]) -> Iterator[Flow]:
        routes = self._routes
        for port in host_ports if self._flood_rate else ():
            yield flooding.metering(port, self._flood_rate)
        others = (bucket for other, bucket in self._copies.items() if other != dpid)
        yield from [flooding.CLONING] * routes.has_labels
        yield flooding.copying([flooding.HERE, *others])
        # Where a question could not get there, or its answer back, this switch answers.
        is_one_way = dpid in routes.numbers and dpid not in routes.destinations
        for other, answers in self._answers.items():
            if other != dpid and (is_one_way or other not in routes.flood_ids):
                yield from answers

    def _frames(self, host: Host, mac: str, ip: str, arp: str) -> Iterator[Fields]:
        """Yield the matches for a host's frames. Only a MAC that is shared needs more fields."""
        if self._uses[host.mac] == 1:
            yield {mac: host.mac}
        for address in host.ipv4 if self._uses[host.mac] > 1 else ():
            yield {mac: host.mac, "eth_type": ETH_TYPE_IPV4, ip: address}
            yield {mac: host.mac, "eth_type": ETH_TYPE_ARP, arp: address}

    def _frames_to(self, host: Host) -> Iterator[Fields]:
        return self._frames(host, "eth_dst", "ipv4_dst", "arp_tpa")

    def _flows_from(self, dpid: int) -> Iterator[Flow]:
        for host in self._hosts[dpid] if dpid in self._routes.numbers else ():
            mark = source_mark(self._routes.numbers[dpid])
            for match in self._frames(host, "eth_src", "ipv4_src", "arp_spa"):
                yield Flow(Stage.SOURCE, BASE_PRIORITY, match, (), mark, Stage.DESTINATION)

    def _flows_toward(self, dpid: int) -> Iterator[Flow]:
        routes = self._routes
        matches = [match for host in self._hosts[dpid] for match in self._frames_to(host)]
        if dpid in routes.flood_ids:
            matches.append(flooding.copies_for(routes.flood_ids[dpid]))
        for match in matches if dpid in routes.numbers else ():
            if dpid in routes.destinations:
                mark = destination_mark(routes.numbers[dpid])
                yield Flow(Stage.DESTINATION, BASE_PRIORITY, match, (), mark, Stage.UNTOUCHED)
            else:
                yield dropping(Stage.DESTINATION, BASE_PRIORITY, match, Drop.NO_ROUTE)

    def _delivery(self, dpid: int) -> Iterator[Flow]:
        routes = self._routes
        arrivals: list[tuple[Fields, Actions, Stage | None]] = [
            (match, (Output(host.port),), None)
            for host in self._hosts[dpid]
            for match in self._frames_to(host)
        ]
        if dpid in routes.flood_ids:
            arrivals.append((flooding.copies_for(routes.flood_ids[dpid]), (), Stage.DECODE))
        untagged: Fields = {}
        if dpid in routes.passed:
            untagged = {"metadata": tag_mark(0)}
            yield from self._toward[dpid]
        for match, actions, goto in arrivals:
            stage, popping = Stage.DESTINATION, (PopVlan(), *actions)
            yield Flow(stage, BASE_PRIORITY + 1, {**match, **untagged}, actions, goto=goto)
            yield Flow(stage, BASE_PRIORITY + 2, {**match, **WITH_GUARD}, popping, goto=goto)


def _arp_answer(host: Host, address: str) -> Flow:
    question: Fields = {"eth_type": ETH_TYPE_ARP, "arp_op": _ARP_REQUEST, "arp_tpa": address}
    answer = (
        Move("eth_src", "eth_dst", 48),
        Move("arp_sha", "arp_tha", 48),
        Move("arp_spa", "arp_tpa", 32),
        SetField("arp_op", _ARP_REPLY),
        SetField("eth_src", host.mac),
        SetField("arp_sha", host.mac),
        SetField("arp_spa", address),
        Output(IN_PORT),
    )
    match: Fields = {**question, "metadata": FROM_A_HOST}
    return Flow(Stage.DESTINATION, flooding.ASKING_PRIORITY, match, answer)
