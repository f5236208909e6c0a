"""Turns requests into OpenFlow 1.3 bytes."""

from __future__ import annotations

import struct
from functools import lru_cache
from types import SimpleNamespace
from typing import Any

from sidestep.tables.openflow import rules
from sidestep.tables.openflow.pipeline import TableId
from sidestep.tables.openflow.rules import COOKIE, Actions, FieldValue, Flow, Masked, Meter

from . import messages
from .messages import EXPIRING_COOKIE, Query, Request
from .runtime import ofproto, parser

_DATAPATH = SimpleNamespace(ofproto=ofproto, ofproto_parser=parser)  # all that messages ask of one
_HEADER = struct.Struct(ofproto.OFP_HEADER_PACK_STR)
_FLOW_MOD = struct.Struct(ofproto.OFP_FLOW_MOD_PACK_STR0)
_ROLE = struct.Struct(ofproto.OFP_ROLE_REQUEST_PACK_STR)
# OpenFlow 1.3 has bundles as the ONF's extension 230. A session has one open at a time.
_BUNDLE_ID, _BUNDLE_FLAGS = 1, ofproto.ONF_BF_ATOMIC | ofproto.ONF_BF_ORDERED
_ONF = 0x4F4E4600
_ADD_TO_BUNDLE = struct.pack(
    "!III2xH", _ONF, ofproto.ONF_ET_BUNDLE_ADD_MESSAGE, _BUNDLE_ID, _BUNDLE_FLAGS
)
CLONE = 42  # among the actions of Open vSwitch
_ALL_BITS = 2**64 - 1
_IN_PORT_BITS = 15  # 16 bits from bit 0, as that action writes it
_TAGGED = {"vlan_vid": (rules.VLAN_PRESENT, rules.VLAN_PRESENT)}
_OURS = Masked(COOKIE, _ALL_BITS)
_LIST, _COUNT = parser.OFPFlowStatsRequest, parser.OFPAggregateStatsRequest
# For each query: whether it lists flows or only counts them, and its cookie, table and match.
_FLOW_QUERIES: dict[Request, tuple[Any, Masked, int, dict[str, Any]]] = {
    Query.OUR_FLOWS: (_LIST, _OURS, ofproto.OFPTT_ALL, {}),
    Query.DROPPED: (_LIST, _OURS, TableId.DROP, {}),
    Query.COUNT_OURS: (_COUNT, _OURS, ofproto.OFPTT_ALL, {}),
    Query.COUNT_EXPIRING: (_COUNT, Masked(EXPIRING_COOKIE, _ALL_BITS), ofproto.OFPTT_ALL, {}),
    Query.COUNT_ALL: (_COUNT, Masked(0, 0), ofproto.OFPTT_ALL, {}),
    Query.DROPPED_IN_ALL: (_COUNT, _OURS, TableId.DROP, {}),
    Query.TAGGED: (_COUNT, _OURS, TableId.LEARN, _TAGGED),
}
# Which packet-ins, port-status and flow-removed messages a master and a slave get. A standby needs
# packet-ins too. The master's masks are those that a connection starts with.
_ASYNC_MASKS = [0b11, 0b11], [0b111, 0b111], [0b1111, 0]
_PLAIN_QUERIES: dict[Request, Any] = {
    Query.BARRIER: parser.OFPBarrierRequest,
    Query.GROUPS: parser.OFPGroupDescStatsRequest,
    Query.GROUP_FEATURES: parser.OFPGroupFeaturesStatsRequest,
    Query.METERS: parser.OFPMeterConfigStatsRequest,
    Query.METER_FEATURES: parser.OFPMeterFeaturesStatsRequest,
    Query.METERED: parser.OFPMeterStatsRequest,
    Query.PORT_COUNTERS: lambda to: parser.OFPPortStatsRequest(to, 0, ofproto.OFPP_ANY),
    Query.ROLE: lambda to: parser.OFPRoleRequest(to, ofproto.OFPCR_ROLE_NOCHANGE, 0),
    Query.SET_ASYNC: lambda to: parser.OFPSetAsync(to, *_ASYNC_MASKS),
    Query.OPEN_BUNDLE: lambda to: _bundle(to, ofproto.ONF_BCT_OPEN_REQUEST),
    Query.COMMIT_BUNDLE: lambda to: _bundle(to, ofproto.ONF_BCT_COMMIT_REQUEST),
}

# Matches and instructions repeat from switch to switch, and building them is most of an install.
_cached = lru_cache(maxsize=1 << 14)


def encode(xid: int, request: Request) -> bytes:
    if isinstance(request, messages.AddFlow):
        flow, cookie = request.flow, EXPIRING_COOKIE if request.hard_timeout else COOKIE
        kind = ofproto.OFPT_FLOW_MOD
        body = _flow_mod(flow, ofproto.OFPFC_ADD, cookie, request.hard_timeout)
        body += _instructions(flow.actions, flow.metadata, flow.goto, flow.meter)
    elif isinstance(request, messages.Bundled):
        kind, body = ofproto.OFPT_EXPERIMENTER, _ADD_TO_BUNDLE + encode(xid, request.rule)
    elif isinstance(request, messages.RoleMessage):
        role = ofproto.OFPCR_ROLE_MASTER if request.is_master else ofproto.OFPCR_ROLE_SLAVE
        kind, body = ofproto.OFPT_ROLE_REQUEST, _ROLE.pack(role, request.generation)
    elif isinstance(request, messages.DeleteFlow):
        kind = ofproto.OFPT_FLOW_MOD
        body = _flow_mod(request.flow, ofproto.OFPFC_DELETE_STRICT, COOKIE, 0)
    elif isinstance(request, messages.PacketOut):  # frames seldom repeat, and would crowd the cache
        kind, body = _type_and_body(request)
    else:
        kind, body = _cached_type_and_body(request)
    return _HEADER.pack(ofproto.OFP_VERSION, kind, _HEADER.size + len(body), xid) + body


def _bundle(datapath: Any, step: int) -> Any:
    return parser.ONFBundleCtrlMsg(datapath, _BUNDLE_ID, step, _BUNDLE_FLAGS, [])


def _flow_mod(flow: Flow, command: int, cookie: int, seconds: int) -> bytes:
    anywhere = ofproto.OFP_NO_BUFFER, ofproto.OFPP_ANY, ofproto.OFPG_ANY
    fixed = _FLOW_MOD.pack(
        cookie, _ALL_BITS, flow.table, command, 0, seconds, flow.priority, *anywhere, 0
    )
    return fixed + _match(flow.key[2])


@_cached
def _match(fields: frozenset[tuple[str, FieldValue]]) -> bytes:
    data = bytearray()
    parser.OFPMatch(**dict(fields)).serialize(data, 0)
    return bytes(data)


@_cached
def _instructions(
    actions: Actions, metadata: Masked | None, goto: int | None, meter: Meter | None
) -> bytes:
    instructions = [parser.OFPInstructionMeter(meter.id)] if meter else []
    if actions:
        applied = ofproto.OFPIT_APPLY_ACTIONS
        instructions.append(parser.OFPInstructionActions(applied, _actions(actions)))
    if metadata is not None:
        instructions.append(parser.OFPInstructionWriteMetadata(*metadata))
    if goto is not None:
        instructions.append(parser.OFPInstructionGotoTable(goto))
    data = bytearray()
    for instruction in instructions:
        instruction.serialize(data, len(data))
    return bytes(data)


def _type_and_body(request: Request) -> tuple[int, bytes]:
    message = _message(request)
    message.set_xid(0)
    message.serialize()
    return message.msg_type, bytes(message.buf[_HEADER.size :])


_cached_type_and_body = _cached(_type_and_body)


def _message(request: Request) -> Any:
    if isinstance(request, messages.AddGroup):
        buckets = [
            parser.OFPBucket(
                bucket.weight,
                bucket.watch_port,
                request.group.watched_group(bucket),
                _actions(bucket.actions),
            )
            for bucket in request.group.buckets
        ]
        add = ofproto.OFPGC_ADD
        return parser.OFPGroupMod(_DATAPATH, add, request.group.type, request.id, buckets)
    if isinstance(request, messages.DeleteGroup):
        return parser.OFPGroupMod(_DATAPATH, ofproto.OFPGC_DELETE, group_id=request.id)
    if isinstance(request, messages.SetMeter):
        command = ofproto.OFPMC_ADD if request.is_new else ofproto.OFPMC_MODIFY
        flags = ofproto.OFPMF_PKTPS | ofproto.OFPMF_STATS
        band = parser.OFPMeterBandDrop(request.meter.rate)
        return parser.OFPMeterMod(_DATAPATH, command, flags, request.meter.id, [band])
    if isinstance(request, messages.DeleteMeter):
        return parser.OFPMeterMod(_DATAPATH, ofproto.OFPMC_DELETE, 0, request.id)
    if isinstance(request, messages.PacketOut):
        outputs = _actions(tuple(map(rules.Output, request.ports)))
        no_buffer = ofproto.OFP_NO_BUFFER
        return parser.OFPPacketOut(_DATAPATH, no_buffer, request.in_port, outputs, request.frame)
    if request in _PLAIN_QUERIES:
        return _PLAIN_QUERIES[request](_DATAPATH)
    if isinstance(request, messages.ListFlows):
        return _flow_query(_LIST, request.cookie, ofproto.OFPTT_ALL, {})
    if isinstance(request, messages.CountAdmitted):
        return _flow_query(_COUNT, _OURS, TableId.ADMIT, {"in_port": request.port})
    return _flow_query(*_FLOW_QUERIES[request])


def _flow_query(kind: Any, cookie: Masked, table: int, fields: dict[str, Any]) -> Any:
    anywhere = ofproto.OFPP_ANY, ofproto.OFPG_ANY
    return kind(_DATAPATH, 0, table, *anywhere, *cookie, parser.OFPMatch(**fields))


def clone_body(table: int) -> bytes:
    """Return the body of Open vSwitch's clone action, which Ryu and os-ken cannot build."""
    body = bytearray(6)
    parser.NXActionOutputTrunc(0, rules.CLONE_BYTES).serialize(body, len(body))
    parser.NXActionResubmitTable(table_id=table).serialize(body, len(body))
    return bytes(body)


def _actions(actions: Actions) -> list[Any]:
    return [_action(action) for action in actions]


def _action(action: rules.Action) -> Any:
    if isinstance(action, rules.Output):
        whole = action.port == rules.CONTROLLER
        return parser.OFPActionOutput(action.port, ofproto.OFPCML_NO_BUFFER if whole else 0)
    if isinstance(action, rules.ToGroupId):
        return parser.OFPActionGroup(action.id)
    if isinstance(action, rules.SetField) and action.field == "in_port":
        # OpenFlow forbids this, so Open vSwitch takes it only as an action of its own.
        return parser.NXActionRegLoad(_IN_PORT_BITS, "in_port_nxm", action.value)
    if isinstance(action, rules.SetField):
        return parser.OFPActionSetField(**{action.field: action.value})
    if isinstance(action, rules.Load):
        return parser.NXActionRegLoad(
            action.offset << 6 | action.bits - 1, action.field, action.value
        )
    if isinstance(action, rules.Move):
        return parser.NXActionRegMove(action.source, action.target, action.bits)
    if isinstance(action, rules.CloneTo):
        return parser.NXActionUnknown(CLONE, clone_body(action.table))
    if isinstance(action, rules.Resubmit):
        return parser.NXActionResubmitTable(table_id=action.table)
    if isinstance(action, rules.PushVlan):
        return parser.OFPActionPushVlan(rules.ETH_TYPE_VLAN)
    if isinstance(action, rules.PopVlan):
        return parser.OFPActionPopVlan()
    if isinstance(action, rules.PushMpls):
        return parser.OFPActionPushMpls(rules.ETH_TYPE_MPLS)
    if isinstance(action, rules.PopMpls):
        return parser.OFPActionPopMpls(action.eth_type)
    if isinstance(action, rules.SetMplsTtl):
        return parser.OFPActionSetMplsTtl(action.ttl)
    if isinstance(action, rules.DecrementMplsTtl):
        return parser.OFPActionDecMplsTtl()
    raise ValueError(f"{action} cannot be sent to a switch")
