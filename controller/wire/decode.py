"""Turns the runtime's messages into plain data, in the form that the compiler writes."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Any

from sidestep.tables.model.hosts import address_of
from sidestep.tables.openflow import rules
from sidestep.tables.openflow.pipeline import TableId
from sidestep.tables.openflow.rules import Bucket, FieldValue, Flow, Group, Masked, MaskedMac

from . import messages
from .encode import CLONE, clone_body
from .runtime import ofproto, parser

_ACTION_BITS: dict[type, int] = {
    rules.Output: ofproto.OFPAT_OUTPUT,
    rules.ToGroup: ofproto.OFPAT_GROUP,
    rules.SetField: ofproto.OFPAT_SET_FIELD,
    rules.PushVlan: ofproto.OFPAT_PUSH_VLAN,
    rules.PopVlan: ofproto.OFPAT_POP_VLAN,
    rules.PushMpls: ofproto.OFPAT_PUSH_MPLS,
    rules.PopMpls: ofproto.OFPAT_POP_MPLS,
    rules.SetMplsTtl: ofproto.OFPAT_SET_MPLS_TTL,
    rules.DecrementMplsTtl: ofproto.OFPAT_DEC_MPLS_TTL,
}
_BLOCKING_BITS = {"receive": ofproto.OFPPC_NO_RECV, "forward": ofproto.OFPPC_NO_FWD}
_IS_MASTER = {ofproto.OFPCR_ROLE_MASTER: True, ofproto.OFPCR_ROLE_SLAVE: False}
_NO_GENERATION = 2**64 - 1
_NOT_MASTER_ERRORS = (
    (ofproto.OFPET_BAD_REQUEST, ofproto.OFPBRC_IS_SLAVE),
    (ofproto.OFPET_ROLE_REQUEST_FAILED, ofproto.OFPRRFC_STALE),
)
_UNKNOWN_EXTENSION_ERRORS = (
    (ofproto.OFPET_BAD_ACTION, ofproto.OFPBAC_BAD_TYPE),
    (ofproto.OFPET_BAD_ACTION, ofproto.OFPBAC_BAD_EXPERIMENTER),
    (ofproto.OFPET_BAD_ACTION, ofproto.OFPBAC_BAD_EXP_TYPE),
    (ofproto.OFPET_BAD_REQUEST, ofproto.OFPBRC_BAD_EXPERIMENTER),
    (ofproto.OFPET_BAD_REQUEST, ofproto.OFPBRC_BAD_EXP_TYPE),
)


def port_of(port: Any) -> messages.PortDescription:
    name = port.name.partition(b"\0")[0].decode(errors="replace")[:15]
    down = port.config & ofproto.OFPPC_PORT_DOWN or port.state & ofproto.OFPPS_LINK_DOWN
    blocked = tuple(verb for verb, bit in _BLOCKING_BITS.items() if port.config & bit)
    return messages.PortDescription(
        port.port_no, name, port.hw_addr, not down, bool(port.state & ofproto.OFPPS_LIVE), blocked
    )


def reply_of(message: Any) -> messages.Reply:
    if isinstance(message, parser.OFPFlowStatsReply):
        flows = [(stats.cookie, flow_of(stats)) for stats in message.body]
        return messages.FlowStats(flows, [stats.packet_count for stats in message.body])
    if isinstance(message, parser.OFPGroupDescStatsReply):
        return messages.GroupStats({stats.group_id: group_of(stats) for stats in message.body})
    if isinstance(message, parser.OFPAggregateStatsReply):
        return messages.AggregateStats(message.body.flow_count, message.body.packet_count)
    if isinstance(message, parser.OFPMeterFeaturesStatsReply):
        return messages.MeterFeatures(max(map(_highest_meter, message.body), default=0))
    if isinstance(message, parser.OFPMeterConfigStatsReply):
        return messages.MeterStats({stats.meter_id: _rate(stats) for stats in message.body})
    if isinstance(message, parser.OFPMeterStatsReply):
        return messages.MeterStats(
            {x.meter_id: sum(band.packet_band_count for band in x.band_stats) for x in message.body}
        )
    if isinstance(message, parser.OFPGroupFeaturesStatsReply):
        return _features(message.body)
    if isinstance(message, parser.OFPPortStatsReply):
        return messages.PortStats({stats.port_no: stats.rx_bytes for stats in message.body})
    if isinstance(message, parser.OFPBarrierReply):
        return messages.BarrierReply()
    if isinstance(message, parser.OFPRoleReply):
        generation = None if message.generation_id == _NO_GENERATION else message.generation_id
        return messages.RoleMessage(_IS_MASTER.get(message.role), generation)
    if message.type == ofproto.OFPET_EXPERIMENTER:
        return messages.ErrorReply(f"vendor {message.experimenter:#x}, error {message.exp_type}")
    kind = ofproto.ofp_error_type_to_str(message.type)
    code = ofproto.ofp_error_code_to_str(message.type, message.code)
    error = message.type, message.code
    return messages.ErrorReply(
        f"{kind}, {code}", error in _NOT_MASTER_ERRORS, error in _UNKNOWN_EXTENSION_ERRORS
    )


def _features(body: Any) -> messages.GroupFeatures:
    kinds = [kind.value for kind in rules.GroupType if body.types >> kind & 1]
    actions = {
        kind: frozenset(each for each, bit in _ACTION_BITS.items() if body.actions[kind] >> bit & 1)
        for kind in kinds
    }
    capabilities = frozenset(each for each in messages.Capability if body.capabilities & each.value)
    return messages.GroupFeatures(
        {kind: body.max_groups[kind] for kind in kinds}, actions, capabilities
    )


def _highest_meter(features: Any) -> int:
    suits = (
        features.band_types >> ofproto.OFPMBT_DROP & 1
        and features.capabilities & ofproto.OFPMF_PKTPS
    )
    return int(features.max_meter) if suits else 0


def _rate(meter: Any) -> int:
    """Return a meter's rate in frames a second, or 0 if it is of another shape than ours."""
    is_plain = [band.type for band in meter.bands] == [ofproto.OFPMBT_DROP]
    return int(meter.bands[0].rate) if is_plain and meter.flags & ofproto.OFPMF_PKTPS else 0


def group_of(stats: Any) -> Group:
    if isinstance(decoded := getattr(stats, "decoded", None), Group):
        return decoded
    buckets = (
        Bucket(each.watch_port, _actions(each.actions), each.weight) for each in stats.buckets
    )
    return Group(tuple(buckets), stats.type)


def flow_of(stats: Any) -> Flow:
    if isinstance(decoded := getattr(stats, "decoded", None), Flow):
        return decoded
    actions: rules.Actions = ()
    metadata = goto = meter = None
    for instruction in stats.instructions:
        if instruction.type == ofproto.OFPIT_GOTO_TABLE:
            goto = instruction.table_id
        elif instruction.type == ofproto.OFPIT_WRITE_METADATA:
            metadata = Masked(instruction.metadata, instruction.metadata_mask)
        elif instruction.type == ofproto.OFPIT_METER:
            meter = rules.Meter(instruction.meter_id, 0)
        elif instruction.type == ofproto.OFPIT_CLEAR_ACTIONS:
            actions += (rules.CLEAR_ACTIONS,)
        else:
            if instruction.type != ofproto.OFPIT_APPLY_ACTIONS:
                actions += (rules.Unknown("write_actions"),)
            actions += _actions(getattr(instruction, "actions", ()))
    match = {name: _value(name, value) for name, value in stats.match.items()}
    return Flow(stats.table_id, stats.priority, match, actions, metadata, goto, meter)


def _value(name: str, value: Any) -> FieldValue:
    if isinstance(value, tuple):
        kind = Masked if isinstance(value[0], int) else MaskedMac
        return kind._make(_value(name, part) for part in value)
    return address_of(value) if name.startswith("ipv6_") and isinstance(value, str) else value


def _actions(actions: Iterable[Any]) -> rules.Actions:
    return tuple(map(_action, actions))


def _action(action: Any) -> rules.Action:
    if isinstance(action, parser.OFPActionOutput):
        return rules.Output(action.port)
    if isinstance(action, parser.OFPActionGroup):
        return rules.ToGroupId(action.group_id)
    if isinstance(action, parser.OFPActionSetField):
        return rules.SetField(action.key.removesuffix("_nxm"), action.value)
    if isinstance(action, parser.NXActionRegLoad) and action.dst == "in_port_nxm":
        return rules.SetField("in_port", action.value)
    if isinstance(action, parser.NXActionRegLoad):
        offset, bits = divmod(action.ofs_nbits, 64)
        return rules.Load(action.dst.removesuffix("_nxm"), offset, bits + 1, action.value)
    if isinstance(action, parser.NXActionRegMove) and not (action.src_ofs or action.dst_ofs):
        source, target = (x.removesuffix("_nxm") for x in (action.src_field, action.dst_field))
        return rules.Move(source, target, action.n_bits)
    if isinstance(action, parser.NXActionUnknown) and action.subtype == CLONE:
        clone = rules.CloneTo(TableId.PRIMARY)
        return clone if action.data == clone_body(clone.table) else rules.Unknown("clone")
    if isinstance(action, parser.NXActionResubmitTable):
        return rules.Resubmit(action.table_id)
    if isinstance(action, parser.OFPActionPushVlan) and action.ethertype == rules.ETH_TYPE_VLAN:
        return rules.PushVlan()
    if isinstance(action, parser.OFPActionPopVlan):
        return rules.PopVlan()
    if isinstance(action, parser.OFPActionPushMpls) and action.ethertype == rules.ETH_TYPE_MPLS:
        return rules.PushMpls()
    if isinstance(action, parser.OFPActionPopMpls):
        return rules.PopMpls(action.ethertype)
    if isinstance(action, parser.OFPActionSetMplsTtl):
        return rules.SetMplsTtl(action.mpls_ttl)
    if isinstance(action, parser.OFPActionDecMplsTtl):
        return rules.DecrementMplsTtl()
    words = re.findall("[A-Z][a-z]+", type(action).__name__.partition("Action")[2])
    return rules.Unknown("_".join(words).lower() or "unknown")
