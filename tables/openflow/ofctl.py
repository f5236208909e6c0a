"""Writes rules in the text form that `ovs-ofctl add-flows`, `add-groups` and `add-meter` read."""

from __future__ import annotations

from sidestep.tables.model.network import port_text

from . import rules
from .rules import ANY, Action, FieldValue, Flow, Group, GroupType, Masked, MaskedMac, Meter

_OVS_NAMES = {"ipv4_src": "ip_src", "ipv4_dst": "ip_dst", "ipv6_nd_target": "nd_target"}
_GROUP_TYPES: dict[int, str] = {
    GroupType.ALL: "all",
    GroupType.SELECT: "select",
    GroupType.FAST_FAILOVER: "ff",
}
_HEX_FIELDS = {"eth_type", "vlan_vid"}
_PLAIN_ACTIONS: dict[Action, str] = {
    rules.PushVlan(): f"push_vlan:{rules.ETH_TYPE_VLAN:#06x}",
    rules.PushMpls(): f"push_mpls:{rules.ETH_TYPE_MPLS:#06x}",
    rules.DecrementMplsTtl(): "dec_mpls_ttl",
    rules.PopVlan(): "pop_vlan",
    rules.Output(rules.IN_PORT): "in_port",
    rules.Output(0xFFFFFFFA): "NORMAL",
    rules.Output(0xFFFFFFFB): "FLOOD",
    rules.Output(0xFFFFFFFC): "ALL",
    rules.Output(rules.CONTROLLER): "CONTROLLER",
}


def group_text(number: int, group: Group) -> str:
    parts = [f"group_id={number}", f"type={_GROUP_TYPES[group.type]}"]
    for bucket in group.buckets:
        watched = {"watch_port": bucket.watch_port, "watch_group": group.watched_group(bucket)}
        fields = [f"weight:{bucket.weight}"] if bucket.weight else []
        fields += (f"{name}:{value}" for name, value in watched.items() if value != ANY)
        fields.append(f"actions={','.join(map(_action, bucket.actions)) or 'drop'}")
        parts.append(f"bucket={','.join(fields)}")
    return ",".join(parts)


def meter_text(meter: Meter) -> str:
    return f"meter={meter.id},pktps,stats,band=type=drop,rate={meter.rate}"


def match_text(flow: Flow) -> str:
    """Return a flow's table, priority and match, as `ovs-ofctl --strict del-flows` takes them."""
    match = [f"table={flow.table:d}", f"priority={flow.priority}"]
    for field, value in flow.match.items():
        match.append(f"{_OVS_NAMES.get(field, field)}={_value(field, value)}")
    return ",".join(match)


def flow_text(flow: Flow, cookie: int = rules.COOKIE) -> str:
    actions = [f"meter:{flow.meter.id}"] if flow.meter else []
    actions += map(_action, flow.actions)
    if flow.metadata is not None:
        actions.append(f"write_metadata:{_value('metadata', flow.metadata)}")
    if flow.goto is not None:
        actions.append(f"goto_table:{flow.goto:d}")
    return f"cookie={cookie:#x},{match_text(flow)},actions={','.join(actions) or 'drop'}"


def _value(field: str, value: FieldValue) -> str:
    if field == "in_port" and isinstance(value, int):
        return port_text(value)
    if isinstance(value, MaskedMac):
        return "/".join(value)
    if isinstance(value, Masked):
        return f"{value.value:#x}/{value.mask:#x}"
    return f"{value:#06x}" if field in _HEX_FIELDS else str(value)


def _action(action: Action) -> str:
    if isinstance(action, rules.Unknown):
        return action.text
    if isinstance(action, rules.Output) and action not in _PLAIN_ACTIONS:
        return f"output:{port_text(action.port)}"
    if isinstance(action, rules.ToGroupId):
        return f"group:{action.id}"
    if isinstance(action, rules.SetField):
        return f"set_field:{_value(action.field, action.value)}->{action.field}"
    if isinstance(action, rules.Load):
        bits = f"{action.offset}..{action.offset + action.bits - 1}"
        return f"load:{action.value:#x}->{action.field}[{bits}]"
    if isinstance(action, rules.Move):
        return f"move:{action.source}[]->{action.target}[]"
    if isinstance(action, rules.CloneTo):
        return f"clone(output(port=0,max_len={rules.CLONE_BYTES}),resubmit(,{action.table:d}))"
    if isinstance(action, rules.Resubmit):
        return f"resubmit(,{action.table:d})"
    if isinstance(action, rules.SetMplsTtl):
        return f"set_mpls_ttl:{action.ttl}"
    if isinstance(action, rules.PopMpls):
        return f"pop_mpls:{action.eth_type:#06x}"
    return _PLAIN_ACTIONS[action]
