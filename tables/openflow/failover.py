"""Compiles a switch's rows into the failover stage and its groups."""

from __future__ import annotations

from collections.abc import Mapping

from ..forwarding import FROM_HOST, UNTAGGED, Alternatives, Match, Table, Ttl, neighbour_on
from ..network import Network
from .pipeline import (
    FROM_HOST_MARK,
    Stage,
    all_marks,
    destination_mark,
    failover_priority,
    source_mark,
)
from .rules import (
    ETH_TYPE_IPV4,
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


class Inlets:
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


class FailoverStage:
    """Collects one switch's failover flows, and shares the groups that are equal."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._group_ids: dict[tuple[Bucket, ...], int] = {}
        self.flows: list[Flow] = []
        self.sources: set[int] = set()  # the switches that its flows match as a source

    @property
    def groups(self) -> tuple[Group, ...]:
        return tuple(Group(group, buckets) for buckets, group in self._group_ids.items())

    def add_row(self, table: Table, inlets: Inlets, match: Match) -> None:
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
        fields: Fields = {"eth_type": ETH_TYPE_IPV4}
        marks = [destination_mark(table.destination)]
        if match.source is not None:
            marks.append(source_mark(match.source))
            self.sources.add(match.source)
        if match.in_port == FROM_HOST:
            marks.append(FROM_HOST_MARK)
        elif match.in_port is not None:
            fields["in_port"] = match.in_port
        fields["metadata"] = all_marks(marks)
        if table.uses_tags:
            fields["vlan_vid"] = VLAN_NONE if match.tag == UNTAGGED else VLAN_PRESENT | match.tag

        actions: list[Action] = [SetTtl(table.ttl.initial)] if _raises_ttl(table, match) else []
        actions.append(ToGroup(self._group_ids.setdefault(buckets, len(self._group_ids) + 1)))
        priority = failover_priority(match.source is not None, match.in_port is not None)
        self.flows.append(Flow(Stage.FAILOVER, priority, fields, tuple(actions)))


def _raises_ttl(table: Table, match: Match) -> bool:
    return match.in_port == FROM_HOST and table.ttl is not Ttl.HOST


def _retag(old: int, new: int) -> list[Action]:
    if new == old:
        return []
    if new == UNTAGGED:
        return [PopVlan()]
    set_tag = SetField("vlan_vid", VLAN_PRESENT | new)
    return [PushVlan(), set_tag] if old == UNTAGGED else [set_tag]
