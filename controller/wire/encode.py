"""Turns requests into OpenFlow 1.3 bytes."""

from __future__ import annotations

import struct
from functools import lru_cache
from types import SimpleNamespace
from typing import Any

from sidestep.tables.openflow import rules
from sidestep.tables.openflow.rules import COOKIE, Actions, FieldValue, Flow, Masked

from .messages import (
    PASSING_COOKIE,
    AddFlow,
    AddGroup,
    DeleteFlow,
    DeleteGroup,
    Query,
    Request,
    SendFrame,
)
from .runtime import ofproto, parser

_DATAPATH = SimpleNamespace(ofproto=ofproto, ofproto_parser=parser)  # all that messages ask of one
_HEADER = struct.Struct(ofproto.OFP_HEADER_PACK_STR)
_FLOW_MOD = struct.Struct(ofproto.OFP_FLOW_MOD_PACK_STR0)
_ALL_BITS = 2**64 - 1
_IN_PORT_BITS = 15  # 16 bits from bit 0, as that action writes it
# Matches and instructions repeat from switch to switch, and building them is most of an install.
_remembered = lru_cache(maxsize=1 << 14)


def encode(xid: int, request: Request) -> bytes:
    if isinstance(request, AddFlow):
        flow, cookie = request.flow, PASSING_COOKIE if request.seconds else COOKIE
        body = _flow_mod(flow, ofproto.OFPFC_ADD, cookie, request.seconds)
        kind, body = (
            ofproto.OFPT_FLOW_MOD,
            body + _instructions(flow.actions, flow.metadata, flow.goto),
        )
    elif isinstance(request, DeleteFlow):
        kind = ofproto.OFPT_FLOW_MOD
        body = _flow_mod(request.flow, ofproto.OFPFC_DELETE_STRICT, COOKIE, 0)
    else:
        kind, body = (_whole.__wrapped__ if isinstance(request, SendFrame) else _whole)(request)
    return _HEADER.pack(ofproto.OFP_VERSION, kind, _HEADER.size + len(body), xid) + body


def _flow_mod(flow: Flow, command: int, cookie: int, seconds: int) -> bytes:
    anywhere = ofproto.OFP_NO_BUFFER, ofproto.OFPP_ANY, ofproto.OFPG_ANY
    fixed = _FLOW_MOD.pack(
        cookie, _ALL_BITS, flow.table, command, 0, seconds, flow.priority, *anywhere, 0
    )
    return fixed + _match(flow.key[2])


@_remembered
def _match(fields: frozenset[tuple[str, FieldValue]]) -> bytes:
    data = bytearray()
    parser.OFPMatch(**dict(fields)).serialize(data, 0)
    return bytes(data)


@_remembered
def _instructions(actions: Actions, metadata: Masked | None, goto: int | None) -> bytes:
    instructions = []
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


@_remembered
def _whole(request: Query | AddGroup | DeleteGroup | SendFrame) -> tuple[int, bytes]:
    message = _message(request)
    message.set_xid(0)
    message.serialize()
    return message.msg_type, bytes(message.buf[_HEADER.size :])


def _message(request: Query | AddGroup | DeleteGroup | SendFrame) -> Any:
    if isinstance(request, AddGroup):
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
    if isinstance(request, DeleteGroup):
        return parser.OFPGroupMod(_DATAPATH, ofproto.OFPGC_DELETE, group_id=request.id)
    if isinstance(request, SendFrame):
        outputs = _actions(tuple(map(rules.Output, request.ports)))
        no_buffer = ofproto.OFP_NO_BUFFER
        return parser.OFPPacketOut(_DATAPATH, no_buffer, request.in_port, outputs, request.frame)
    mask = _ALL_BITS if request in (Query.OUR_FLOWS, Query.COUNT_OURS) else 0
    flows = 0, ofproto.OFPTT_ALL, ofproto.OFPP_ANY, ofproto.OFPG_ANY, COOKIE & mask, mask
    if request in (Query.OUR_FLOWS, Query.ALL_FLOWS):
        return parser.OFPFlowStatsRequest(_DATAPATH, *flows, parser.OFPMatch())
    if request in (Query.COUNT_OURS, Query.COUNT_ALL):
        return parser.OFPAggregateStatsRequest(_DATAPATH, *flows, parser.OFPMatch())
    if request is Query.GROUPS:
        return parser.OFPGroupDescStatsRequest(_DATAPATH)
    if request is Query.GROUP_FEATURES:
        return parser.OFPGroupFeaturesStatsRequest(_DATAPATH)
    return parser.OFPBarrierRequest(_DATAPATH)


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
    if isinstance(action, rules.SetTtl):
        return parser.OFPActionSetNwTtl(action.ttl)
    if isinstance(action, rules.DecrementTtl):
        return parser.OFPActionDecNwTtl()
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
