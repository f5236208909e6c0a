"""Compiles a switch's entries into flows and groups."""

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

from .aliases import reading_tag, writing_tag
from .cubes import cubes_of
from .groups import group_for
from .guard_tag import GuardTag, Page, Slots
from .labels import CARRIED_TYPES, ENTRY_FLOWS, Labels
from .pipeline import (
    FRESH,
    MISS_PRIORITY,
    Drop,
    Stage,
    all_marks,
    destination_mark,
    dropping,
    entry_priority,
    source_mark,
    switch_numbers,
    tag_mark,
)
from .rules import Fields, Flow, FlowKey, Group, Masked, ToGroup


@dataclass(frozen=True)
class Failover:
    """One switch's share of a plan's tables. It does not depend on the hosts."""

    flows: tuple[Flow, ...] = ()
    sources: frozenset[int] = frozenset()  # the dpids that the flows match as a source
    ports: frozenset[int] = frozenset()  # those with a link of the plan


def highest_ttl(plan: Plan) -> int:
    return max((table.ttl.budget for table in plan.tables.values()), default=Ttl.SHORT.budget)


def compile_failover(plan: Plan) -> Iterator[Failover]:
    """Yield each switch's share, in the order of `plan.network.switches`."""
    return map(FailoverCompiler(plan).share_of, range(len(plan.network.switches)))


def compile_apart(old: Plan, new: Plan) -> bool:
    """Say whether a table that both plans have gets the same flows in both."""
    is_shared = _entries_are_shared(old) or _entries_are_shared(new)
    return not is_shared and highest_ttl(old) == highest_ttl(new)


class FailoverCompiler:
    def __init__(self, plan: Plan, only: Container[int] | None = None) -> None:
        """Shares lack the entries of other destinations than `only` those."""
        self._network = network = plan.network
        self._numbers, self._is_shared = switch_numbers(network), _entries_are_shared(plan)
        matches: dict[Match, Match] = {}  # equal ones share their memory
        chosen = (table for at, table in plan.tables.items() if only is None or at in only)
        self._layouts = [_Layout(network, x, self._is_shared, matches) for x in chosen]
        slots = max((Slots(network, table).count for table in plan.tables.values()), default=1)
        guard_tag = GuardTag(highest_ttl(plan), slots)
        self._ttl = guard_tag.ttl
        self._labels = Labels(network, plan.backup) if plan.backup else None
        entering = ENTRY_FLOWS if self._labels else guard_tag.adding_flows
        self._common = *guard_tag.reading_flows, *entering
        self.pinning_flows = () if self._labels else tuple(guard_tag.pinning_flows)

    def share_of(self, switch: int) -> Failover:
        network, labels = self._network, self._labels
        rules = _Rules(network, self._numbers, self._is_shared)
        for layout in self._layouts:
            if labels:
                rules.add_routes(layout, labels, switch)
            else:
                rules.add_entries(layout, switch, self._ttl)
        own = (*rules.flows.values(), *(labels.flows(switch) if labels else ()))
        sources = frozenset(network.switches[source].dpid for source in rules.sources)
        return Failover((*own, *self._common), sources, frozenset(network.ports[switch]))


def _entries_are_shared(plan: Plan) -> bool:
    """Say whether each switch treats all destinations alike, so that one set of flows will do."""
    tables = list(plan.tables.values())
    if (
        len(tables) < 3
        or plan.backup
        or {table.ttl for table in tables} not in ({Ttl.SHORT}, {Ttl.LONG})
    ):
        return False
    entries = {**tables[0].entries, **tables[1].entries}
    return all(
        table.entries == {x: entry for x, entry in entries.items() if x.switch != table.destination}
        and not table.uses_tags
        and not guard_of(plan.network, table).from_ingress
        for table in tables
    )


class _Layout:
    """One table's entries by switch, and where its frames can come from."""

    def __init__(
        self, network: Network, table: Table, is_shared: bool, shared_matches: dict[Match, Match]
    ) -> None:
        self._network, self.table = network, table
        self.guard, self.slots = guard_of(network, table), Slots(network, table)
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
        for arc in network.arcs_from(table.destination) if is_shared else ():
            self._used[arc.id] = True  # by other destinations' frames

        self.untouched: dict[int, list[Match]] = {}  # where such frames arrive
        is_ever_untouched = not (self.guard.from_ingress or table.backup)
        for source, states in failure_free_states(network, table) if is_ever_untouched else ():
            for switch, in_port, _ in states:
                shared = table.lookup(switch, in_port, None, UNTAGGED)
                is_own = source is not None and self.entry(Match(switch, in_port, source)) != shared
                match = Match(switch, in_port, source if is_own else None)
                self.untouched.setdefault(switch, []).append(
                    shared_matches.setdefault(match, match)
                )

    def entry(self, match: Match) -> Entry:
        return self.table.lookup(match.switch, match.in_port or FROM_HOST, match.source, match.tag)

    def in_ports(self, switch: int) -> list[int]:
        arcs = self._network.arcs_from(switch)
        return [FROM_HOST, *(arc.tail_port for arc in arcs if self._used[arc.id ^ 1])]


class _Rules:
    """Collects one switch's flows."""

    def __init__(self, network: Network, numbers: list[int], is_shared: bool) -> None:
        self._network, self._numbers, self._is_shared = network, numbers, is_shared
        self._to_group: dict[Group, ToGroup] = {}  # equal ones share their memory
        self._by_entry: dict[object, ToGroup] = {}
        self._has_entries = False
        # Sources that need the same flow wait here, to share it as far as their numbers allow.
        self._by_source: dict[tuple[Stage, Match, ToGroup], list[int]] = {}
        self.flows: dict[FlowKey, Flow] = {}
        self.sources: set[int] = set()

    def add_entries(self, layout: _Layout, switch: int, usual_ttl: int) -> None:
        table, matches = layout.table, layout.matches.get(switch, ())
        for match in layout.untouched.get(switch, ()):
            self._add_entry(
                Stage.UNTOUCHED,
                layout,
                match,
                self._group(layout, match, layout.entry(match), False),
            )
        if matches and layout.guard.from_ingress and table.ttl.budget != usual_ttl:
            fields: Fields = {"metadata": destination_mark(self._numbers[table.destination])}
            push = Page().pushed(table.ttl.budget)
            self._add(Flow(Stage.UNTOUCHED, MISS_PRIORITY + 1, fields, push, goto=Stage.FAILOVER))
        for match in () if self._is_shared and self._has_entries else matches:
            self._add_guarded(layout, match)
        self._has_entries |= bool(matches)
        while self._by_source:
            (stage, match, action), numbers = self._by_source.popitem()
            for cube in cubes_of(numbers):
                self._add_flow(stage, layout, match, action, source_mark(*cube))

    def _add_guarded(self, layout: _Layout, match: Match) -> None:
        entries = layout.table.entries
        group = self._group(layout, match, entries[match], True)
        is_used = match.in_port is not None
        # "Any in-port" is not always one flow: a bounce and the TTL both depend on the port.
        for in_port in () if is_used else layout.in_ports(match.switch):
            narrow = Match(match.switch, in_port, match.source, match.tag)
            if narrow not in entries:
                own_group = self._group(layout, narrow, entries[match], True)
                if own_group is not group:
                    self._add_entry(Stage.FAILOVER, layout, narrow, own_group)
                else:
                    is_used = True
        if is_used:
            self._add_entry(Stage.FAILOVER, layout, match, group)

    def add_routes(self, layout: _Layout, labels: Labels, switch: int) -> None:
        """Add entries whose one link has a backup path."""
        table = layout.table
        for match in layout.matches.get(switch, ()):
            ((port, tag),) = alternatives_in(table.entries[match])
            arc, priority = (
                self._network.ports[switch][port],
                entry_priority(False, match.in_port is not None),
            )
            fields = self._fields(table, match, match.tag)
            tagging = (writing_tag(tag),) if tag else ()
            for eth_type in CARRIED_TYPES:
                actions = *tagging, *labels.actions_for(arc, eth_type)
                self._add(Flow(Stage.FAILOVER, priority, {"eth_type": eth_type, **fields}, actions))
        for tag in sorted(layout.tags_into.get(switch, ())):
            self._add(reading_tag(tag))
        if switch in layout.guard.circling:
            entering = self._fields(table, Match(switch, FROM_HOST), UNTAGGED)
            self._add(dropping(Stage.FAILOVER, entry_priority(True, True), entering, Drop.LOOP))

    def _group(self, layout: _Layout, match: Match, entry: Entry, is_guarded: bool) -> ToGroup:
        table, guard = layout.table, layout.guard
        # Most entries recur for many destinations, which matter only to tags and turns.
        own = (table.destination, match.tag) if table.uses_tags or guard.distance else None
        key = entry, match.in_port, is_guarded, table.ttl, own
        if (action := self._by_entry.get(key)) is None:
            group = group_for(self._network, guard, layout.slots, match, entry, is_guarded)
            action = self._by_entry[key] = self._to_group.setdefault(group, ToGroup(group))
        return action

    def _add_entry(self, stage: Stage, layout: _Layout, match: Match, action: ToGroup) -> None:
        if match.source is None:
            self._add_flow(stage, layout, match, action)
            return
        self.sources.add(match.source)
        key = stage, Match(match.switch, match.in_port, None, match.tag), action
        self._by_source.setdefault(key, []).append(self._numbers[match.source])

    def _add_flow(
        self, stage: Stage, layout: _Layout, match: Match, action: ToGroup, *sources: Masked
    ) -> None:
        slot = layout.slots.at(match.switch, match.tag)
        fields = self._fields(layout.table, match, slot, *sources)
        priority = entry_priority(bool(sources), match.in_port is not None)
        if action.group.buckets:
            self._add(Flow(stage, priority, fields, (action,)))
        else:
            self._add(dropping(stage, priority, fields, Drop.NO_ROUTE))

    def _fields(self, table: Table, match: Match, slot: int, *sources: Masked) -> Fields:
        fields: Fields = {}
        marks = [] if self._is_shared else [destination_mark(self._numbers[table.destination])]
        marks += sources
        if match.in_port == FROM_HOST:
            marks.append(FRESH)
        elif match.in_port is not None:
            fields["in_port"] = match.in_port
        if table.uses_tags:
            marks.append(tag_mark(slot))
        if marks:
            fields["metadata"] = all_marks(*marks)
        return fields

    def _add(self, flow: Flow) -> None:
        self.flows[flow.key] = flow
