"""Rules in the text form that `ovs-ofctl add-groups` and `add-flows` read."""

from __future__ import annotations

from .rules import (
    COOKIE,
    ETH_TYPE_VLAN,
    IN_PORT,
    Action,
    Addresses,
    DecrementTtl,
    FieldValue,
    Flow,
    Group,
    Masked,
    Output,
    PopVlan,
    PushVlan,
    SetField,
    SetTtl,
    ToGroupId,
)

_OVS_NAMES = {"ipv4_src": "ip_src", "ipv4_dst": "ip_dst", "ipv6_nd_target": "nd_target"}
_HEX_FIELDS = {"eth_type", "vlan_vid"}
_PLAIN_ACTIONS: dict[Action, str] = {
    DecrementTtl(): "dec_ttl",
    PushVlan(): f"push_vlan:{ETH_TYPE_VLAN:#06x}",
    PopVlan(): "pop_vlan",
    Output(IN_PORT): "in_port",
}


def group_text(number: int, group: Group) -> str:
    buckets = (
        f"bucket=watch_port:{bucket.watch_port},actions={','.join(map(_action, bucket.actions))}"
        for bucket in group.buckets
    )
    return ",".join([f"group_id={number}", "type=ff", *buckets])


def flow_text(flow: Flow) -> str:
    match = [f"cookie={COOKIE:#x}", f"table={flow.table:d}", f"priority={flow.priority}"]
    for field, value in flow.match.items():
        match.append(f"{_OVS_NAMES.get(field, field)}={_value(field, value)}")
    actions = [_action(action) for action in flow.actions]
    if flow.metadata is not None:
        actions.append(f"write_metadata:{_value('metadata', flow.metadata)}")
    if flow.goto is not None:
        actions.append(f"goto_table:{flow.goto:d}")
    return f"{','.join(match)},actions={','.join(actions) or 'drop'}"


def _value(field: str, value: FieldValue) -> str:
    if isinstance(value, Addresses):
        return "/".join(value)
    if isinstance(value, Masked):
        return f"{value.value:#x}/{value.mask:#x}"
    return f"{value:#06x}" if field in _HEX_FIELDS else str(value)


def _action(action: Action) -> str:
    if isinstance(action, Output) and action.port != IN_PORT:
        return f"output:{action.port}"
    if isinstance(action, ToGroupId):
        return f"group:{action.id}"
    if isinstance(action, SetField):
        return f"set_field:{_value(action.field, action.value)}->{action.field}"
    if isinstance(action, SetTtl):
        return f"mod_nw_ttl:{action.ttl}"
    return _PLAIN_ACTIONS[action]
