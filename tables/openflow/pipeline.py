"""The layout of a switch's tables and metadata, as docs/pipeline.md describes it."""

from __future__ import annotations

from enum import IntEnum

from .rules import Masked


class Stage(IntEnum):
    ADMIT = 0  # IPv4 and hosts' ARP requests go on; all else is dropped
    SOURCE = 1  # source address -> source switch, where a row needs it
    DESTINATION = 2  # destination address -> a local port, or the destination switch
    FAILOVER = 3  # destination switch, in-port, source switch, tag -> group
    ARP_TARGET = 4  # fills in the answer
    ARP_ASKER = 5  # addresses the answer and returns it


# Where a packet goes when no flow of a stage matches; from the other stages it is dropped.
NEXT_ON_MISS = {Stage.SOURCE: Stage.DESTINATION}

MISS_PRIORITY = 0
BASE_PRIORITY = 100

# Metadata holds switch indexes plus one, so that zero means "not known".
_SWITCH_BITS = 24
_SWITCH_MASK = (1 << _SWITCH_BITS) - 1
FROM_HOST_MARK = Masked(1 << 2 * _SWITCH_BITS, 1 << 2 * _SWITCH_BITS)


def destination_mark(switch: int) -> Masked:
    return Masked(switch + 1, _SWITCH_MASK)


def source_mark(switch: int) -> Masked:
    return Masked((switch + 1) << _SWITCH_BITS, _SWITCH_MASK << _SWITCH_BITS)


def all_marks(marks: list[Masked]) -> Masked:
    return Masked(sum(mark.value for mark in marks), sum(mark.mask for mark in marks))


def failover_priority(names_source: bool, names_in_port: bool) -> int:
    """The order of `Table.lookup`."""
    return BASE_PRIORITY + 20 * names_source + 10 * names_in_port
