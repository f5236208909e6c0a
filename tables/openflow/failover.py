"""Compiles a switch's rows into the failover stage and its groups."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from ..forwarding import FROM_HOST, UNTAGGED, Alternatives, Match, Table, Ttl, neighbour_on
from ..network import Network
from ..plan import Plan
from .pipeline import (
    FROM_HOST_MARK,
    Stage,
    all_marks,
    destination_mark,
    failover_priority,
    source_mark,
    switch_numbers,
)
from .rules import (
    ETH_TYPE_IPV4,
    ETH_TYPE_IPV6,
    IN_PORT,
    VLAN_NONE,
    VLAN_PRESENT,
    Action,
    Bucket,
    DecrementTtl,
    Fields,
    Flow,
    Group,
    Output,
    PopVlan,
    PushVlan,
    SetField,
    SetTtl,
    ToGroup,
)


@dataclass(frozen=True)
class Failover:
    """One switch's share of a plan's tables. It does not depend on the hosts."""

    flows: tuple[Flow, ...] = ()
    sources: frozenset[int] = frozenset()  # the dpids that the flows match as a source
    ports: frozenset[int] = frozenset()  # those with a link of the plan


def compile_failover(plan: Plan) -> Iterator[Failover]:
    """Yield each switch's share, in the order of `plan.network.switches`."""
    network, numbers = plan.network, switch_numbers(plan.network)
    inlets = {destination: _Inlets(network, table) for destination, table in plan.tables.items()}
    matches: list[dict[int, list[Match]]] = [{} for _ in network.switches]
    for destination, table in plan.tables.items():
        for match in table.rows:
            matches[match.switch].setdefault(destination, []).append(match)

    for switch, ports in enumerate(network.ports):
        stage = _Stage(network, numbers)
        for destination, own in matches[switch].items():
            for match in own:
                stage.add_row(plan.tables[destination], inlets[destination], match)
        sources = frozenset(network.switches[source].dpid for source in stage.sources)
        yield Failover(tuple(stage.flows), sources, frozenset(ports))


class _Inlets:
    """Where one table's packets can come from."""

    def __init__(self, network: Network, table: Table) -> None:
        self._network = network
        self._used = bytearray(len(network.arcs))
        for match, row in table.rows.items():
            for alternative in row:
                self._used[network.ports[match.switch][alternative.port].id] = True
        self.distance = table.ttl.landscape(network, table.destination)

    def in_ports(self, switch: int) -> list[int]:
        arcs = self._network.arcs_from(switch)
        return [FROM_HOST, *(arc.tail_port for arc in arcs if self._used[arc.id ^ 1])]


class _Stage:
    """Collects one switch's failover flows."""

    def __init__(self, network: Network, numbers: list[int]) -> None:
        self._network, self._numbers = network, numbers
        self._to_group: dict[tuple[Bucket, ...], ToGroup] = {}  # equal ones share their memory
        self.flows: list[Flow] = []
        self.sources: set[int] = set()

    def add_row(self, table: Table, inlets: _Inlets, match: Match) -> None:
        row = table.rows[match]
        buckets = self._buckets(table, inlets.distance, match, row)
        if match.in_port is not None:
            self._add_flow(table, match, buckets)
            return
        # "Any in-port" is not always one flow: a bounce and the TTL both depend on the port.
        is_used = False
        for in_port in inlets.in_ports(match.switch):
            narrow = Match(match.switch, in_port, match.source, match.tag)
            if narrow not in table.rows:
                own_buckets = self._buckets(table, inlets.distance, narrow, row)
                if own_buckets != buckets or _raises_ttl(table, narrow):
                    self._add_flow(table, narrow, own_buckets)
                else:
                    is_used = True
        if is_used:
            self._add_flow(table, match, buckets)

    def _buckets(
        self, table: Table, distance: Mapping[int, int], match: Match, row: Alternatives
    ) -> tuple[Bucket, ...]:
        came_from = neighbour_on(self._network, match.switch, match.in_port)
        buckets = []
        for port, tag in row:
            actions = _retag(match.tag, tag)
            if table.ttl.is_spent(distance, came_from, self._network.ports[match.switch][port]):
                actions.append(DecrementTtl())
            # A switch silently drops a packet sent to its in-port by number.
            actions.append(Output(IN_PORT if port == match.in_port else port))
            buckets.append(Bucket(port, tuple(actions)))
        return tuple(buckets)

    def _add_flow(self, table: Table, match: Match, buckets: tuple[Bucket, ...]) -> None:
        fields: Fields = {}
        marks = [destination_mark(self._numbers[table.destination])]
        if match.source is not None:
            marks.append(source_mark(self._numbers[match.source]))
            self.sources.add(match.source)
        if match.in_port == FROM_HOST:
            marks.append(FROM_HOST_MARK)
        elif match.in_port is not None:
            fields["in_port"] = match.in_port
        fields["metadata"] = all_marks(marks)
        if table.uses_tags:
            fields["vlan_vid"] = VLAN_NONE if match.tag == UNTAGGED else VLAN_PRESENT | match.tag

        to_group = self._to_group.setdefault(buckets, ToGroup(Group(buckets)))
        priority = failover_priority(match.source is not None, match.in_port is not None)
        if not _raises_ttl(table, match):
            self.flows.append(Flow(Stage.FAILOVER, priority, fields, (to_group,)))
            return
        actions = SetTtl(table.ttl.initial), to_group
        for eth_type in (ETH_TYPE_IPV4, ETH_TYPE_IPV6):  # a switch refuses the action without one
            typed: Fields = {"eth_type": eth_type, **fields}
            self.flows.append(Flow(Stage.FAILOVER, priority, typed, actions))


def _raises_ttl(table: Table, match: Match) -> bool:
    return match.in_port == FROM_HOST and table.ttl is not Ttl.HOST


def _retag(old: int, new: int) -> list[Action]:
    if new == old:
        return []
    if new == UNTAGGED:
        return [PopVlan()]
    set_tag = SetField("vlan_vid", VLAN_PRESENT | new)
    return [PushVlan(), set_tag] if old == UNTAGGED else [set_tag]
