"""Compiles a switch's rows into the failover stage and its groups."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from sidestep.tables.model.forwarding import FROM_HOST, UNTAGGED, Match, Table, Ttl, alternatives_in
from sidestep.tables.model.network import Network
from sidestep.tables.model.plan import Plan

from .draws import COUNTING_FLOWS, START_COUNTING
from .groups import group_for, retag
from .labels import Labels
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
    VLAN_NONE,
    VLAN_PRESENT,
    Actions,
    DecrementTtl,
    Fields,
    Flow,
    Group,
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
    is_shared = _rows_are_shared(plan)
    inlets = {
        destination: _Inlets(network, table, is_shared)
        for destination, table in plan.tables.items()
    }
    matches: list[dict[int, list[Match]]] = [{} for _ in network.switches]
    for destination, table in plan.tables.items():
        for match in table.rows:
            matches[match.switch].setdefault(destination, []).append(match)

    counting = COUNTING_FLOWS if any(table.draws for table in plan.tables.values()) else ()
    labels = Labels(network, plan.backup) if plan.backup else None
    for switch, ports in enumerate(network.ports):
        stage = _Stage(network, numbers, is_shared)
        for destination, own in list(matches[switch].items())[: 1 if is_shared else None]:
            for match in own:
                if labels:
                    stage.add_route(plan.tables[destination], labels, match)
                else:
                    stage.add_row(plan.tables[destination], inlets[destination], match)
        stage.flows += labels.flows(switch) if labels else ()
        sources = frozenset(network.switches[source].dpid for source in stage.sources)
        yield Failover((*stage.flows, *counting), sources, frozenset(ports))


def _rows_are_shared(plan: Plan) -> bool:
    """Say whether each switch treats all destinations alike, so that one set of flows will do."""
    tables = list(plan.tables.values())
    if (
        len(tables) < 3
        or plan.backup
        or {table.ttl for table in tables} not in ({Ttl.HOST}, {Ttl.RAISED})
    ):
        return False
    rows = {**tables[0].rows, **tables[1].rows}
    return all(
        table.rows == {x: row for x, row in rows.items() if x.switch != table.destination}
        for table in tables
    )


class _Inlets:
    """Where one table's packets can come from."""

    def __init__(self, network: Network, table: Table, is_shared: bool) -> None:
        self._network = network
        self._used = bytearray(len(network.arcs))
        for match, row in table.rows.items():
            for alternative in alternatives_in(row):
                self._used[network.ports[match.switch][alternative.port].id] = True
        for arc in network.arcs_from(table.destination) if is_shared else ():
            self._used[arc.id] = True  # by other destinations' packets
        self.distance = table.ttl.landscape(network, table.destination)

    def in_ports(self, switch: int) -> list[int]:
        arcs = self._network.arcs_from(switch)
        return [FROM_HOST, *(arc.tail_port for arc in arcs if self._used[arc.id ^ 1])]


class _Stage:
    """Collects one switch's failover flows."""

    def __init__(self, network: Network, numbers: list[int], is_shared: bool) -> None:
        self._network, self._numbers, self._is_shared = network, numbers, is_shared
        self._to_group: dict[Group, ToGroup] = {}  # equal ones share their memory
        self.flows: list[Flow] = []
        self.sources: set[int] = set()

    def add_row(self, table: Table, inlets: _Inlets, match: Match) -> None:
        row = table.rows[match]
        group = group_for(self._network, table.ttl, inlets.distance, match, row)
        if match.in_port is not None:
            self._add_flow(table, match, group)
            return
        # "Any in-port" is not always one flow: a bounce and the TTL both depend on the port.
        is_used = False
        for in_port in inlets.in_ports(match.switch):
            narrow = Match(match.switch, in_port, match.source, match.tag)
            if narrow not in table.rows:
                own_group = group_for(self._network, table.ttl, inlets.distance, narrow, row)
                if own_group != group or _raises_ttl(table, narrow):
                    self._add_flow(table, narrow, own_group)
                else:
                    is_used = True
        if is_used:
            self._add_flow(table, match, group)

    def add_route(self, table: Table, labels: Labels, match: Match) -> None:
        """Add a row whose one link has a backup path."""
        ((port, tag),) = alternatives_in(table.rows[match])
        arc, entry = self._network.ports[match.switch][port], match._replace(in_port=FROM_HOST)
        needs_entry = not match.tag and _raises_ttl(table, entry) and entry not in table.rows
        for each in (match, entry) if needs_entry else (match,):
            actions: Actions = (SetTtl(table.ttl.initial),) if _raises_ttl(table, each) else ()
            if table.ttl is not Ttl.FAILOVERS:
                actions += (DecrementTtl(),)
            priority = failover_priority(False, each.in_port is not None)
            for eth_type in (ETH_TYPE_IPV4, ETH_TYPE_IPV6):
                fields: Fields = {"eth_type": eth_type, **self._fields(table, each)}
                sending = *retag(match.tag, tag), *labels.actions_for(arc, eth_type)
                self.flows.append(Flow(Stage.FAILOVER, priority, fields, actions + sending))

    def _fields(self, table: Table, match: Match) -> Fields:
        fields: Fields = {}
        marks = [] if self._is_shared else [destination_mark(self._numbers[table.destination])]
        if match.source is not None:
            marks.append(source_mark(self._numbers[match.source]))
            self.sources.add(match.source)
        if match.in_port == FROM_HOST:
            marks.append(FROM_HOST_MARK)
        elif match.in_port is not None:
            fields["in_port"] = match.in_port
        if marks:
            fields["metadata"] = all_marks(marks)
        if table.uses_tags:
            fields["vlan_vid"] = VLAN_NONE if match.tag == UNTAGGED else VLAN_PRESENT | match.tag
        return fields

    def _add_flow(self, table: Table, match: Match, group: Group) -> None:
        fields = self._fields(table, match)
        to_group = self._to_group.setdefault(group, ToGroup(group))
        priority = failover_priority(match.source is not None, match.in_port is not None)
        if not _raises_ttl(table, match):
            self.flows.append(Flow(Stage.FAILOVER, priority, fields, (to_group,)))
            return
        actions = SetTtl(table.ttl.initial), *(START_COUNTING if table.draws else ()), to_group
        if table.draws:
            fields["vlan_vid"] = VLAN_NONE
        for eth_type in (ETH_TYPE_IPV4, ETH_TYPE_IPV6):  # a switch refuses the action without one
            typed: Fields = {"eth_type": eth_type, **fields}
            self.flows.append(Flow(Stage.FAILOVER, priority, typed, actions))


def _raises_ttl(table: Table, match: Match) -> bool:
    return match.in_port == FROM_HOST and table.ttl is not Ttl.HOST
