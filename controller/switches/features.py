"""What a switch offers, and whether that is enough for a set of flows."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field

from sidestep.controller.wire.messages import Capability, GroupFeatures
from sidestep.tables.openflow import rules
from sidestep.tables.openflow.rules import Flow, Group, GroupType, groups_of

_ACTION_NAMES: dict[type, str] = {
    rules.Output: "output",
    rules.ToGroup: "group",
    rules.SetField: "set_field",
    rules.PushVlan: "push_vlan",
    rules.PopVlan: "pop_vlan",
    rules.PushMpls: "push_mpls",
    rules.PopMpls: "pop_mpls",
    rules.SetMplsTtl: "set_mpls_ttl",
    rules.DecrementMplsTtl: "dec_mpls_ttl",
}


@dataclass
class SwitchFeatures:
    """What a switch has reported of its abilities."""

    table_count: int
    groups: GroupFeatures = field(default_factory=lambda: GroupFeatures({}, {}))
    highest_meter: int = 0
    has_bundles: bool = True  # until one fails
    has_extensions: bool = True  # the actions of Open vSwitch, until it refuses one
    missing: list[str] = field(default_factory=list)  # if there are any, nothing is installed


def missing_features(switch: SwitchFeatures, flows: Collection[Flow]) -> list[str]:
    """Name what the switch lacks. Fast failover is needed even where no flow uses it yet."""
    features, tables = switch.groups, switch.table_count
    missing = []
    needed = 1 + max((flow.table for flow in flows), default=0)
    if tables < needed:
        missing.append(f"{needed} flow tables (it has {tables})")
    if not switch.has_extensions and any(map(rules.uses_extensions, flows)):
        missing.append("the actions that Open vSwitch adds to OpenFlow, which this plan needs")
    groups = groups_of(flows)
    counts = Counter({GroupType.FAST_FAILOVER.value: 0})
    counts.update(group.type for group in groups)
    for kind, count in counts.items():
        name = f"{GroupType(kind).name.lower().replace('_', '-')} groups"
        if kind not in features.capacity:
            missing.append(name)
            continue
        if features.capacity[kind] < count:
            missing.append(f"room for {count} {name} (it has {features.capacity[kind]})")
        buckets = (bucket for group in groups if group.type == kind for bucket in group.buckets)
        used = {type(action) for bucket in buckets for action in bucket.actions}
        used &= _ACTION_NAMES.keys()  # a switch does not list its extensions
        lacking = sorted(_ACTION_NAMES[action] for action in used - features.actions[kind])
        missing += (f"the action {action} in {name}" for action in lacking)
    lacks = _capabilities_for(groups) - features.capabilities
    return missing + sorted(each.name.lower().replace("_", " ") for each in lacks)


def _capabilities_for(groups: Iterable[Group]) -> set[Capability]:
    needed = set()
    for group in groups:
        if any(isinstance(x, rules.ToGroup) for bucket in group.buckets for x in bucket.actions):
            needed.add(Capability.CHAINED_GROUPS)
        if group.type == GroupType.SELECT:
            needed |= {Capability.LIVENESS_IN_SELECT_GROUPS, Capability.WEIGHTS_IN_SELECT_GROUPS}
    return needed
