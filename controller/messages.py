"""Translates the installer's requests into the runtime's OpenFlow 1.3 messages."""

from __future__ import annotations

from typing import Any

from sidestep.tables.openflow import rules

from .installer import Command, Request
from .runtime import ofproto, parser


def to_message(datapath: Any, request: Request) -> Any:
    if isinstance(request, rules.Flow):
        return _flow_mod(datapath, request)
    if isinstance(request, rules.Group):
        buckets = [
            parser.OFPBucket(watch_port=bucket.watch_port, actions=_actions(bucket.actions))
            for bucket in request.buckets
        ]
        return parser.OFPGroupMod(
            datapath, ofproto.OFPGC_ADD, ofproto.OFPGT_FF, request.id, buckets
        )
    if request is Command.DELETE_FLOWS:
        return parser.OFPFlowMod(
            datapath,
            table_id=ofproto.OFPTT_ALL,
            command=ofproto.OFPFC_DELETE,
            out_port=ofproto.OFPP_ANY,
            out_group=ofproto.OFPG_ANY,
        )
    if request is Command.DELETE_GROUPS:
        return parser.OFPGroupMod(datapath, ofproto.OFPGC_DELETE, group_id=ofproto.OFPG_ALL)
    return parser.OFPBarrierRequest(datapath)


def error_reason(error: Any) -> str:
    if error.type == ofproto.OFPET_EXPERIMENTER:
        return f"vendor {error.experimenter:#x}, error {error.exp_type}"
    kind = ofproto.ofp_error_type_to_str(error.type)
    return f"{kind}, {ofproto.ofp_error_code_to_str(error.type, error.code)}"


def _flow_mod(datapath: Any, flow: rules.Flow) -> Any:
    instructions = []
    if flow.actions:
        actions = _actions(flow.actions)
        instructions.append(parser.OFPInstructionActions(ofproto.OFPIT_APPLY_ACTIONS, actions))
    if flow.metadata is not None:
        instructions.append(parser.OFPInstructionWriteMetadata(*flow.metadata))
    if flow.goto is not None:
        instructions.append(parser.OFPInstructionGotoTable(flow.goto))
    return parser.OFPFlowMod(
        datapath,
        cookie=rules.COOKIE,
        table_id=flow.table,
        priority=flow.priority,
        match=parser.OFPMatch(**flow.match),
        instructions=instructions,
    )


def _actions(actions: tuple[rules.Action, ...]) -> list[Any]:
    return [_action(action) for action in actions]


def _action(action: rules.Action) -> Any:
    if isinstance(action, rules.Output):
        return parser.OFPActionOutput(action.port, max_len=0)
    if isinstance(action, rules.ToGroup):
        return parser.OFPActionGroup(action.group)
    if isinstance(action, rules.SetField):
        return parser.OFPActionSetField(**{action.field: action.value})
    if isinstance(action, rules.SetTtl):
        return parser.OFPActionSetNwTtl(action.ttl)
    if isinstance(action, rules.DecrementTtl):
        return parser.OFPActionDecNwTtl()
    if isinstance(action, rules.PushVlan):
        return parser.OFPActionPushVlan(rules.ETH_TYPE_VLAN)
    return parser.OFPActionPopVlan()
