"""Parses each flow and group that switches list only once. Most recur, and the runtime is slow.

It changes the runtime's parsers, so it is only for a process that has no other application.
"""

from __future__ import annotations

import struct
from functools import lru_cache
from typing import NamedTuple

from sidestep.tables.openflow.rules import Flow, Group

from .decode import flow_of, group_of
from .runtime import ofproto, parser

_FLOW = struct.Struct(ofproto.OFP_FLOW_STATS_0_PACK_STR)
_GROUP = struct.Struct(ofproto.OFP_GROUP_DESC_STATS_PACK_STR)
_parse_flow, _parse_group = parser.OFPFlowStats.parser, parser.OFPGroupDescStats.parser
_cached = lru_cache(maxsize=1 << 15)


class _ListedFlow(NamedTuple):
    length: int
    cookie: int
    packet_count: int
    decoded: Flow


class _ListedGroup(NamedTuple):
    length: int
    group_id: int
    decoded: Group


def cache_parsers() -> None:
    """Replace the runtime's parsers of flow and group statistics with caching ones."""
    parser.OFPFlowStats.parser = staticmethod(_listed_flow)
    parser.OFPGroupDescStats.parser = staticmethod(_listed_group)


def _listed_flow(data: bytes, offset: int) -> _ListedFlow:
    length, table, _, _, priority, _, _, _, cookie, packets, _ = _FLOW.unpack_from(data, offset)
    rest = bytes(data[offset + _FLOW.size : offset + length])
    return _ListedFlow(length, cookie, packets, _flow(table, priority, rest))


@_cached
def _flow(table: int, priority: int, rest: bytes) -> Flow:
    head = _FLOW.pack(_FLOW.size + len(rest), table, 0, 0, priority, 0, 0, 0, 0, 0, 0)
    return flow_of(_parse_flow(head + rest, 0))


def _listed_group(data: bytes, offset: int) -> _ListedGroup:
    length, kind, number = _GROUP.unpack_from(data, offset)
    if length < _GROUP.size:
        raise ValueError("a group is shorter than its header")
    rest = bytes(data[offset + _GROUP.size : offset + length])
    return _ListedGroup(length, number, _group(kind, rest))


@_cached
def _group(kind: int, rest: bytes) -> Group:
    return group_of(_parse_group(_GROUP.pack(_GROUP.size + len(rest), kind, 0) + rest, 0))
