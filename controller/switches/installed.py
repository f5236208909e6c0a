"""The controller's copy of one switch's rules, and the requests that change them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from sidestep.controller.wire import messages
from sidestep.controller.wire.messages import Query, Request
from sidestep.tables.openflow import rules
from sidestep.tables.openflow.compiler import loading_order
from sidestep.tables.openflow.rules import Actions, Bucket, Flow, FlowKey, Group, ToGroup, ToGroupId

from .foreign import ForeignFlow
from .legacy import legacy_group_ids


class InstalledRules:
    """The flows, groups and meters on one switch. Each change returns the requests that make it.

    A flow names its group by content, so equal rules compare equal whatever ids their groups have.
    A group is never modified: its flows move to a new one, so each flow changes in one step.
    """

    def __init__(
        self, groups: Mapping[int, Group], ours: Sequence[Flow], rates: Mapping[int, int]
    ) -> None:
        self.foreign: Mapping[FlowKey, ForeignFlow] = {}  # replaced whenever they change
        self.version = 0  # rises with every change of our flows
        self._rates = dict(rates)  # of the meters with our ids
        self._ids: dict[Group, int] = {}  # of our groups
        self._ids_in_use = set(groups)  # by anyone
        owned = {number for number in groups if number in rules.GROUP_IDS}
        self._unresolved = {number: groups[number] for number in owned}
        self._resolved: dict[int, ToGroup] = {}
        for number in sorted(owned):
            self._resolve_group(number)
        self.flows = {flow.key: self._resolve_flow(flow) for flow in ours}
        owned |= legacy_group_ids(ours, groups)
        self._surplus = owned - self._resolved.keys()  # ours, but of no use: duplicates, or legacy
        buckets = (bucket for x in groups.keys() - owned for bucket in groups[x].buckets)
        self._used_by_foreign_groups = _ids_used(buckets)

    def _resolve_group(self, number: int) -> ToGroup | None:
        """Return the action that names one of our groups by content, and not by this id."""
        if group := self._unresolved.pop(number, None):
            if _ids_used(group.buckets):
                buckets = (replace(x, actions=self._resolve(x.actions)) for x in group.buckets)
                group = Group(tuple(buckets), group.type)
            if self._ids.setdefault(group, number) == number:
                self._resolved[number] = ToGroup(group)
        return self._resolved.get(number)

    def _resolve(self, actions: Actions) -> Actions:
        # A flow that still names a group by id equals no desired flow, so it will be replaced.
        return tuple(
            (self._resolve_group(x.id) or x) if isinstance(x, ToGroupId) else x for x in actions
        )

    def _resolve_flow(self, flow: Flow) -> Flow:
        """Return a flow that was read from the switch in the form that the compiler writes."""
        meter = flow.meter
        if meter:
            meter = meter._replace(rate=self._rates.get(meter.id, 0))
        elif not any(isinstance(action, ToGroupId) for action in flow.actions):
            return flow
        actions = self._resolve(flow.actions)
        return Flow(flow.table, flow.priority, flow.match, actions, flow.metadata, flow.goto, meter)

    def is_same_as(self, other: InstalledRules) -> bool:
        ours = self.flows, self._ids, self._surplus, self._rates
        return ours == (other.flows, other._ids, other._surplus, other._rates)

    @property
    def group_count(self) -> int:
        return len(self._ids) + len(self._surplus)

    def lacks(self, flow: Flow) -> bool:
        """Say whether a flow must be added. One that would overwrite a foreign flow must not."""
        held = self.flows.get(flow.key)
        return held is not flow and held != flow and flow.key not in self.foreign

    def add(self, flows: Iterable[Flow]) -> list[Request]:
        """Add those of the flows that the switch lacks, after their groups and meters."""
        flows = sorted(filter(self.lacks, flows), key=loading_order)
        requests: list[Request] = []
        free = (number for number in rules.GROUP_IDS if number not in self._ids_in_use)
        for group in rules.groups_of(flows):
            if group not in self._ids:
                number = self._ids[group] = next(free)
                self._ids_in_use.add(number)
                requests.append(messages.AddGroup(number, rules.numbered_group(group, self._ids)))
        for meter in rules.meters_of(flows):
            if self._rates.get(meter.id) != meter.rate:
                requests.append(messages.SetMeter(meter, meter.id not in self._rates))
                self._rates[meter.id] = meter.rate
        if requests:
            requests.append(Query.BARRIER)  # a switch may reorder the requests between two
        self.flows.update((flow.key, flow) for flow in flows)
        self.version += len(flows)
        return requests + [messages.AddFlow(rules.numbered_flow(flow, self._ids)) for flow in flows]

    def remove(self, keys: Iterable[FlowKey]) -> list[Request]:
        removed = [self.flows.pop(key) for key in list(keys) if key in self.flows]
        self.version += len(removed)
        return [messages.DeleteFlow(flow) for flow in removed]

    def remove_unused_groups(self) -> list[Request]:
        used = rules.groups_of(self.flows.values())
        kept = self._used_by_foreign_groups | _ids_used(self._all_flows())
        unused = [g for g in reversed(self._ids) if g not in used and self._ids[g] not in kept]
        numbers = [*map(self._ids.pop, unused), *sorted(self._surplus - kept)]
        self._surplus &= kept
        self._ids_in_use.difference_update(numbers)
        return [messages.DeleteGroup(number) for number in numbers]

    def remove_unused_meters(self) -> list[Request]:
        used = {meter.id for meter in rules.meters_of(self._all_flows())}
        unused = sorted(self._rates.keys() - used)
        self._rates = {number: rate for number, rate in self._rates.items() if number in used}
        return [messages.DeleteMeter(number) for number in unused]

    def _all_flows(self) -> list[Flow]:
        """Return foreign flows too: deleting a group or a meter deletes all flows that use it."""
        return [*self.flows.values(), *(each.flow for each in self.foreign.values())]


def _ids_used(users: Iterable[Flow | Bucket]) -> set[int]:
    return {a.id for user in users for a in user.actions if isinstance(a, ToGroupId)}
