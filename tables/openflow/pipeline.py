"""The layout of a switch's tables and metadata, as docs/reference/pipeline.md describes it."""

from __future__ import annotations

from enum import IntEnum
from zlib import crc32

from sidestep.tables.model.network import Network

from .rules import Flow, Masked


class Stage(IntEnum):
    ADMIT = 0  # IP and hosts' ARP requests go on; all else is dropped
    SOURCE = 1  # source address -> source switch, where a row needs it
    DESTINATION = 2  # destination address -> a local port, or the destination switch
    FAILOVER = 3  # destination switch, in-port, source switch, tag -> group
    ARP_TARGET = 4  # fills in the answer
    ARP_ASKER = 5  # addresses the answer and returns it


LABEL_TABLE = 6  # MPLS label -> group; only a plan with backup paths has it

# Where a packet goes when no flow of a stage matches; from the other stages it is dropped.
NEXT_ON_MISS = {Stage.SOURCE: Stage.DESTINATION}

MISS_PRIORITY = 0
BASE_PRIORITY = 100
OVERRIDE_PRIORITY = 200  # above every row, while the controller replaces a table

# Metadata holds switch numbers, and zero where the switch is not known.
_SWITCH_BITS = 24
_SWITCH_MASK = (1 << _SWITCH_BITS) - 1
FROM_HOST_MARK = Masked(1 << 2 * _SWITCH_BITS, 1 << 2 * _SWITCH_BITS)


def switch_numbers(network: Network) -> list[int]:
    """Derive the numbers from the dpids, so that they outlast switches that come and go."""
    numbers: dict[int, int] = {}
    taken = {0}
    for dpid in sorted(switch.dpid for switch in network.switches):
        number = dpid if dpid <= _SWITCH_MASK else crc32(dpid.to_bytes(8, "big")) & _SWITCH_MASK
        while number in taken:
            number = (number + 1) & _SWITCH_MASK
        taken.add(numbers.setdefault(dpid, number))
    return [numbers[switch.dpid] for switch in network.switches]


def destination_mark(number: int) -> Masked:
    return Masked(number, _SWITCH_MASK)


def source_mark(number: int) -> Masked:
    return Masked(number << _SWITCH_BITS, _SWITCH_MASK << _SWITCH_BITS)


def destination_of(flow: Flow) -> int | None:
    """Return the number of the switch whose table a flow belongs to, if there is one."""
    marks = flow.match.get("metadata") if flow.table == Stage.FAILOVER else None
    return marks.value & _SWITCH_MASK if isinstance(marks, Masked) else None


def serves_all_destinations(flow: Flow) -> bool:
    """Label flows do, and so do the failover flows of a plan whose tables are all alike."""
    is_row = flow.table == Stage.FAILOVER and flow.priority > MISS_PRIORITY
    return flow.table == LABEL_TABLE or (is_row and not destination_of(flow))


def all_marks(marks: list[Masked]) -> Masked:
    return Masked(sum(mark.value for mark in marks), sum(mark.mask for mark in marks))


def failover_priority(names_source: bool, names_in_port: bool) -> int:
    """The order of `Table.lookup`."""
    return BASE_PRIORITY + 20 * names_source + 10 * names_in_port
