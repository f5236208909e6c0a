"""Compiles the entries of failover tables into one switch's flows and groups.

An entry becomes a flow that runs a fast-failover group. It can appear in two OpenFlow tables: the
primary table is for frames that have met no failure, and the failover table for frames that carry
the loop guard.
"""

from __future__ import annotations

from collections.abc import Container, Iterator
from dataclasses import dataclass

from sidestep.tables.model.forwarding import (
    FROM_HOST,
    UNTAGGED,
    Entry,
    Match,
    Table,
    Ttl,
    alternatives_in,
)
from sidestep.tables.model.guard import failure_free_states, guard_of
from sidestep.tables.model.network import Network
from sidestep.tables.model.plan import Plan

from .aliases import read_tag_flow, write_tag_action
from .groups import group_for
from .guard_tag import GuardCode, GuardTag, TagIndexes
from .labels import CARRIED_TYPES, FIXED_LABEL_FLOWS, LabelCompiler
from .masks import covering_masks
from .pipeline import (
    AT_INGRESS,
    MISS_PRIORITY,
    Drop,
    TableId,
    destination_metadata,
    drop_flow,
    entry_priority,
    merge_metadata,
    source_metadata,
    switch_numbers,
    tag_metadata,
)
from .rules import Fields, Flow, FlowKey, Group, Masked, ToGroup


@dataclass(frozen=True)
class FailoverFlows:
    """One switch's flows for all of a plan's failover tables. They do not depend on the hosts."""

    flows: tuple[Flow, ...] = ()
    sources: frozenset[int] = frozenset()  # the dpids that the flows match as a source
    ports: frozenset[int] = frozenset()  # those with a link of the plan


def _highest_ttl(plan: Plan) -> int:
    return max((table.ttl.budget for table in plan.tables.values()), default=Ttl.SHORT.budget)


def equal_tables_compile_alike(old: Plan, new: Plan) -> bool:
    """Say whether a table that both plans have gets the same flows in both."""
    is_shared = _entries_are_shared(old) or _entries_are_shared(new)
    return not is_shared and _highest_ttl(old) == _highest_ttl(new)


class FailoverCompiler:
    """Compiles a plan's failover tables, one switch at a time."""

    def __init__(self, plan: Plan, only: Container[int] | None = None) -> None:
        """Prepare to compile the tables of all destinations, or of `only` these."""
        self._network = network = plan.network
        self._numbers, self._is_shared = switch_numbers(network), _entries_are_shared(plan)
        matches: dict[Match, Match] = {}  # equal ones share their memory
        chosen = (table for at, table in plan.tables.items() if only is None or at in only)
        self._tables = [_IndexedTable(network, x, self._is_shared, matches) for x in chosen]
        tag_counts = (TagIndexes(network, table).count for table in plan.tables.values())
        guard_tag = GuardTag(_highest_ttl(plan), max(tag_counts, default=1))
        self._ttl = guard_tag.ttl
        self._labels = LabelCompiler(network, plan.backup) if plan.backup else None
        ingress_flows = FIXED_LABEL_FLOWS if self._labels else guard_tag.adding_flows
        self._common = *guard_tag.reading_flows, *ingress_flows
        self.old_version_flows = () if self._labels else tuple(guard_tag.old_version_flows)

    def compile_switch(self, switch: int) -> FailoverFlows:
        """Return one switch's flows."""
        network, labels = self._network, self._labels
        collector = _FlowCollector(network, self._numbers, self._is_shared)
        for indexed in self._tables:
            if labels:
                collector.add_labelled_entries(indexed, labels, switch)
            else:
                collector.add_entries(indexed, switch, self._ttl)
        own = (*collector.flows.values(), *(labels.flows(switch) if labels else ()))
        sources = frozenset(network.switches[source].dpid for source in collector.sources)
        return FailoverFlows((*own, *self._common), sources, frozenset(network.ports[switch]))


def _entries_are_shared(plan: Plan) -> bool:
    """Say whether each switch treats all destinations alike, so that one set of flows will do."""
    tables = list(plan.tables.values())
    ttls = {table.ttl for table in tables}
    if len(tables) < 3 or plan.backup or ttls not in ({Ttl.SHORT}, {Ttl.LONG}):
        return False
    entries = {**tables[0].entries, **tables[1].entries}
    return all(
        table.entries == {x: entry for x, entry in entries.items() if x.switch != table.destination}
        and not table.uses_tags
        and not guard_of(plan.network, table).from_ingress
        for table in tables
    )


class _IndexedTable:
    """One failover table's entries by switch, and the ports by which its frames can arrive."""

    def __init__(
        self, network: Network, table: Table, is_shared: bool, shared_matches: dict[Match, Match]
    ) -> None:
        self._network, self.table = network, table
        self.guard, self.tag_indexes = guard_of(network, table), TagIndexes(network, table)
        self.matches: dict[int, list[Match]] = {}
        self.tags_into: dict[int, set[int]] = {}
        self._used = bytearray(len(network.arcs))
        for match, entry in table.entries.items():
            self.matches.setdefault(match.switch, []).append(match)
            for alternative in alternatives_in(entry):
                arc = network.ports[match.switch][alternative.port]
                self._used[arc.id] = True
                if alternative.tag:
                    self.tags_into.setdefault(arc.head, set()).add(alternative.tag)
        if is_shared:
            for arc in network.arcs_from(table.destination):
                self._used[arc.id] = True  # by other destinations' frames
        self.primary: dict[int, list[Match]] = {}  # by switch, for frames that met no failure
        if not (self.guard.from_ingress or table.backup):
            for match in self._primary_matches():
                match = shared_matches.setdefault(match, match)
                self.primary.setdefault(match.switch, []).append(match)

    def _primary_matches(self) -> Iterator[Match]:
        """Yield the matches on failure-free routes. They name a source only where it matters."""
        for source, states in failure_free_states(self._network, self.table):
            for switch, in_port, _ in states:
                own, general = Match(switch, in_port, source), Match(switch, in_port)
                is_own = source is not None and self.entry(own) != self.entry(general)
                yield own if is_own else general

    def entry(self, match: Match) -> Entry:
        return self.table.lookup(match.switch, match.in_port or FROM_HOST, match.source, match.tag)

    def in_ports(self, switch: int) -> list[int]:
        """Return the ports by which some entry can send a frame to this switch, and FROM_HOST."""
        arcs = self._network.arcs_from(switch)
        return [FROM_HOST, *(arc.tail_port for arc in arcs if self._used[arc.reverse_id])]


class _FlowCollector:
    """Collects one switch's flows."""

    def __init__(self, network: Network, numbers: list[int], is_shared: bool) -> None:
        self._network, self._numbers, self._is_shared = network, numbers, is_shared
        self._to_group: dict[Group, ToGroup] = {}  # equal ones share their memory
        self._by_entry: dict[object, ToGroup] = {}
        self._has_entries = False
        # Sources that need the same flow wait here, to share it as far as their numbers allow.
        self._by_source: dict[tuple[TableId, Match, ToGroup], list[int]] = {}
        self.flows: dict[FlowKey, Flow] = {}
        self.sources: set[int] = set()

    def add_entries(self, indexed: _IndexedTable, switch: int, usual_ttl: int) -> None:
        """Add the flows for one failover table's entries at this switch."""
        table, matches = indexed.table, indexed.matches.get(switch, ())
        for match in indexed.primary.get(switch, ()):
            group = self._group(indexed, match, indexed.entry(match), is_guarded=False)
            self._add_entry(TableId.PRIMARY, indexed, match, group)
        if matches and indexed.guard.from_ingress and table.ttl.budget != usual_ttl:
            fields: Fields = {"metadata": destination_metadata(self._numbers[table.destination])}
            push = GuardCode().push_actions(table.ttl.budget)
            self._add(Flow(TableId.PRIMARY, MISS_PRIORITY + 1, fields, push, goto=TableId.FAILOVER))
        if not (self._is_shared and self._has_entries):  # shared entries are added only once
            for match in matches:
                self._add_guarded(indexed, match)
                self._has_entries = True
        while self._by_source:
            (table_id, match, action), numbers = self._by_source.popitem()
            for masked in covering_masks(numbers):
                self._add_flow(table_id, indexed, match, action, source_metadata(*masked))

    def _add_guarded(self, indexed: _IndexedTable, match: Match) -> None:
        """Add one entry's flows for frames that carry the loop guard."""
        entries = indexed.table.entries
        group = self._group(indexed, match, entries[match], is_guarded=True)
        if match.in_port is not None:
            return self._add_entry(TableId.FAILOVER, indexed, match, group)
        # "Any in-port" is not always one flow: a bounce and the TTL both depend on the port.
        is_used = False
        for in_port in indexed.in_ports(match.switch):
            narrow = Match(match.switch, in_port, match.source, match.tag)
            if narrow not in entries:
                own_group = self._group(indexed, narrow, entries[match], is_guarded=True)
                if own_group is not group:
                    self._add_entry(TableId.FAILOVER, indexed, narrow, own_group)
                else:
                    is_used = True
        if is_used:
            self._add_entry(TableId.FAILOVER, indexed, match, group)

    def add_labelled_entries(
        self, indexed: _IndexedTable, labels: LabelCompiler, switch: int
    ) -> None:
        """Add the flows for entries that have one port each, whose link has a backup path."""
        table = indexed.table
        for match in indexed.matches.get(switch, ()):
            ((port, tag),) = alternatives_in(table.entries[match])
            arc = self._network.ports[switch][port]
            priority = entry_priority(names_source=False, names_in_port=match.in_port is not None)
            fields = self._fields(table, match, match.tag)
            tagging = (write_tag_action(tag),) if tag else ()
            for eth_type in CARRIED_TYPES:
                actions = *tagging, *labels.actions_for(arc, eth_type)
                self._add(
                    Flow(TableId.FAILOVER, priority, {"eth_type": eth_type, **fields}, actions)
                )
        for tag in sorted(indexed.tags_into.get(switch, ())):
            self._add(read_tag_flow(tag))
        if switch in indexed.guard.looping_sources:
            fields = self._fields(table, Match(switch, FROM_HOST), UNTAGGED)
            highest = entry_priority(names_source=True, names_in_port=True)
            self._add(drop_flow(TableId.FAILOVER, highest, fields, Drop.LOOP))

    def _group(
        self, indexed: _IndexedTable, match: Match, entry: Entry, is_guarded: bool
    ) -> ToGroup:
        """Return the action that runs an entry's group. Equal groups give the same object."""
        table, guard = indexed.table, indexed.guard
        # Most entries recur for many destinations, which matter only to tags and turns.
        own = (table.destination, match.tag) if table.uses_tags or guard.distance else None
        key = entry, match.in_port, is_guarded, table.ttl, own
        if (action := self._by_entry.get(key)) is None:
            group = group_for(self._network, guard, indexed.tag_indexes, match, entry, is_guarded)
            action = self._by_entry[key] = self._to_group.setdefault(group, ToGroup(group))
        return action

    def _add_entry(
        self, table_id: TableId, indexed: _IndexedTable, match: Match, action: ToGroup
    ) -> None:
        if match.source is None:
            self._add_flow(table_id, indexed, match, action)
            return
        self.sources.add(match.source)
        key = table_id, Match(match.switch, match.in_port, None, match.tag), action
        self._by_source.setdefault(key, []).append(self._numbers[match.source])

    def _add_flow(
        self, table_id: int, indexed: _IndexedTable, match: Match, action: ToGroup, *sources: Masked
    ) -> None:
        tag_index = indexed.tag_indexes.at(match.switch, match.tag)
        fields = self._fields(indexed.table, match, tag_index, *sources)
        priority = entry_priority(bool(sources), match.in_port is not None)
        if action.group.buckets:
            self._add(Flow(table_id, priority, fields, (action,)))
        else:
            self._add(drop_flow(table_id, priority, fields, Drop.NO_ROUTE))

    def _fields(self, table: Table, match: Match, tag_index: int, *sources: Masked) -> Fields:
        """Return the OpenFlow match for an entry's match."""
        fields: Fields = {}
        metadata = (
            [] if self._is_shared else [destination_metadata(self._numbers[table.destination])]
        )
        metadata += sources
        if match.in_port == FROM_HOST:
            metadata.append(AT_INGRESS)
        elif match.in_port is not None:
            fields["in_port"] = match.in_port
        if table.uses_tags:
            metadata.append(tag_metadata(tag_index))
        if metadata:
            fields["metadata"] = merge_metadata(*metadata)
        return fields

    def _add(self, flow: Flow) -> None:
        self.flows[flow.key] = flow
