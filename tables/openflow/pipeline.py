"""The layout of a switch's tables and metadata, as docs/reference/pipeline.md describes it."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from enum import IntEnum
from typing import TypeVar
from zlib import crc32

from sidestep.tables.model.network import Network

from .rules import Fields, Flow, Masked, ToGroup, ToGroupId

Key = TypeVar("Key", bound=Hashable)


class Stage(IntEnum):
    ADMIT = 0  # frames from links, and from known MACs on their ports
    LEARN = 10  # where the controller listens to hosts
    READ_TAG = 11  # a link's frame: whether it has the guard, and the scheme's tag
    COUNT = 12  # lowers the guard's TTL
    SOURCE = 13  # source MAC -> source switch, where an entry needs it
    DESTINATION = 14  # destination MAC -> a local port, or the destination switch
    METER = 15  # a host's broadcast or multicast: its port's limit
    ENCODE = 16  # makes room in its destination MAC for a switch
    COPY = 17  # one copy for each switch
    DECODE = 18  # a copy for this switch gets its destination MAC back
    SPREAD = 19  # and goes to every host port
    UNTOUCHED = 20  # a frame that has met no failure: destination, in-port, source -> group
    FAILOVER = 21  # a frame that has the guard: the same, and its tag -> group
    LABEL = 22  # MPLS label -> group
    DROP = 23  # where the controller counts
    CLONE = 24  # between COPY and UNTOUCHED, for a plan with labels
    KEPT = 25  # copies of FAILOVER's entries, while the controller replaces those


# The pipeline that routed by IP address had these. Staying clear of them lets both be installed.
RETIRED_TABLES = range(1, 7)
RETIRED_FAILOVER_TABLE = 3

MISS_PRIORITY = 0
BASE_PRIORITY = 100
ABOVE_ENTRIES = 200
ADMIT_PRIORITY = 1000  # above all that the retired pipeline has in the first table


class Drop(IntEnum):
    """Why a switch drops a frame."""

    LINK_LOCAL = 1
    UNKNOWN_SOURCE = 2
    UNKNOWN_DESTINATION = 3
    UNSUPPORTED = 4
    NO_ROUTE = 5
    LOOP = 6
    STRAY = 7
    FLOOD_RATE = 8
    CONTROLLER_BUSY = 9


# Metadata holds switch numbers, and zero where the switch is not known.
SWITCH_BITS = 24
_SWITCH_MASK = (1 << SWITCH_BITS) - 1
# A frame is fresh where the tables take it to enter: from a host, or a link outside the plan.
FRESH, FROM_A_HOST, GUARDED = (Masked(1 << bit, 1 << bit) for bit in (48, 49, 50))
OLD_VERSION = Masked(1 << 51, 1 << 51)  # it follows the tables from before an update
FROM_A_LINK = Masked(0, FROM_A_HOST.mask)
_TAG_SHIFT, _TAG_MASK = 52, 0xFFF


def stable_numbers(preferred: Mapping[Key, int], most: int) -> dict[Key, int]:
    """Give each key its preferred number, or the next free one, while any from 1 to `most` are."""
    numbers: dict[int, Key] = {}
    for key, number in list(preferred.items())[:most]:
        while not number or number in numbers:
            number = (number + 1) & most
        numbers[number] = key
    return {key: number for number, key in numbers.items()}


def numbers_by_dpid(dpids: list[int], most: int) -> dict[int, int]:
    """Derived from the dpids, they outlast switches that come and go."""
    short = {x: x if x <= most else crc32(x.to_bytes(8, "big")) & most for x in sorted(dpids)}
    return stable_numbers(short, most)


def switch_numbers(network: Network) -> list[int]:
    dpids = [switch.dpid for switch in network.switches]
    numbers = numbers_by_dpid(dpids, _SWITCH_MASK)
    return [numbers[dpid] for dpid in dpids]


def destination_mark(number: int) -> Masked:
    return Masked(number, _SWITCH_MASK)


def source_mark(number: int, free_bits: int = 0) -> Masked:
    return Masked(number << SWITCH_BITS, (_SWITCH_MASK ^ free_bits) << SWITCH_BITS)


def tag_mark(tag: int) -> Masked:
    return Masked(tag << _TAG_SHIFT, _TAG_MASK << _TAG_SHIFT)


def drop_mark(reason: Drop) -> Masked:
    """It takes the place of the source, which a dropped frame needs no more."""
    return source_mark(reason)


def all_marks(*marks: Masked) -> Masked:
    return Masked(sum(mark.value for mark in marks), sum(mark.mask for mark in marks))


def dropping(stage: int, priority: int, match: Fields, reason: Drop) -> Flow:
    return Flow(stage, priority, match, (), drop_mark(reason), Stage.DROP)


def destination_of(flow: Flow) -> int | None:
    """Return the number of the switch whose table a flow belongs to, if there is one."""
    is_of_a_table = flow.table in (Stage.UNTOUCHED, Stage.FAILOVER)
    marks = flow.match.get("metadata") if is_of_a_table else None
    return marks.value & _SWITCH_MASK if isinstance(marks, Masked) else None


def serves_all_destinations(flow: Flow) -> bool:
    """Label flows do, and so do the entries of a plan whose tables are all alike."""
    return (
        flow.table in (Stage.UNTOUCHED, Stage.FAILOVER, Stage.LABEL)
        and not destination_of(flow)
        and any(isinstance(action, (ToGroup, ToGroupId)) for action in flow.actions)
    )


def entry_priority(names_source: bool, names_in_port: bool) -> int:
    """The order of `Table.lookup`."""
    return BASE_PRIORITY + 20 * names_source + 10 * names_in_port
