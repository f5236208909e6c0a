"""The pipeline: a switch's OpenFlow tables, their priorities and the layout of the metadata.

docs/reference/pipeline.md describes it, with a drawing.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from enum import IntEnum
from typing import TypeVar
from zlib import crc32

from sidestep.tables.model.network import Network

from .rules import Fields, Flow, Masked, ToGroup, ToGroupId

Key = TypeVar("Key", bound=Hashable)


class TableId(IntEnum):
    """The ids of the OpenFlow tables. A frame passes them in rising order."""

    ADMIT = 0  # lets in frames from links, and from known MACs on their ports
    LEARN = 10  # the controller's flows here send it frames from which it learns hosts
    READ_TAG = 11  # reads the loop guard and the scheme's tag of a frame from a link
    TTL = 12  # decrements the loop guard's TTL
    SOURCE = 13  # source MAC -> source switch, where an entry needs it
    DESTINATION = 14  # destination MAC -> a local port, or the destination switch
    METER = 15  # limits each host port's rate of broadcast and multicast
    ENCODE = 16  # makes room in such a frame's destination MAC for a switch's id
    COPY = 17  # makes one copy for each switch
    DECODE = 18  # a copy for this switch gets its destination MAC back
    FLOOD = 19  # and goes to every host port
    PRIMARY = 20  # a frame that has met no failure: destination, in-port, source -> group
    FAILOVER = 21  # a frame that has the guard: the same, and its tag -> group
    LABEL = 22  # MPLS label -> group
    DROP = 23  # the controller's flows here count dropped frames
    CLONE = 24  # between COPY and PRIMARY, for a plan with labels
    OLD_FAILOVER = 25  # copies of FAILOVER's entries, while the controller replaces those


MISS_PRIORITY = 0
BASE_PRIORITY = 100
ABOVE_ENTRIES = 200
ADMIT_PRIORITY = 1000  # above all that those releases have in the first table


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


# The metadata starts with the destination and the source switch's numbers; 0 is "not known".
SWITCH_BITS = 24
_SWITCH_MASK = (1 << SWITCH_BITS) - 1
# Flags. The first metadata the ingress: the frame came from a host, or by a link outside the plan.
AT_INGRESS, FROM_A_HOST, GUARDED = (Masked(1 << bit, 1 << bit) for bit in (48, 49, 50))
OLD_VERSION = Masked(1 << 51, 1 << 51)  # it follows the tables from before an update
FROM_A_LINK = Masked(0, FROM_A_HOST.mask)
_TAG_SHIFT, _TAG_MASK = 52, 0xFFF


def stable_numbers(preferred: Mapping[Key, int], most: int) -> dict[Key, int]:
    """Give each key its preferred number or the next free one, until 1 to `most` are all taken."""
    numbers: dict[int, Key] = {}
    for key, number in list(preferred.items())[:most]:
        while not number or number in numbers:
            number = (number + 1) & most
        numbers[number] = key
    return {key: number for number, key in numbers.items()}


def numbers_by_dpid(dpids: list[int], most: int) -> dict[int, int]:
    """Give each dpid a number up to `most` that seldom changes when other switches come and go."""
    short = {x: x if x <= most else crc32(x.to_bytes(8, "big")) & most for x in sorted(dpids)}
    return stable_numbers(short, most)


def switch_numbers(network: Network) -> list[int]:
    """Return the number that stands for each switch in the metadata."""
    dpids = [switch.dpid for switch in network.switches]
    numbers = numbers_by_dpid(dpids, _SWITCH_MASK)
    return [numbers[dpid] for dpid in dpids]


def destination_metadata(number: int) -> Masked:
    """Return the metadata for frames to the switch with this number."""
    return Masked(number, _SWITCH_MASK)


def source_metadata(number: int, wildcards: int = 0) -> Masked:
    """Return the metadata for frames from this switch, or from several by `wildcards`."""
    return Masked(number << SWITCH_BITS, (_SWITCH_MASK ^ wildcards) << SWITCH_BITS)


def tag_metadata(tag: int) -> Masked:
    """Return the metadata for frames with this tag of the scheme."""
    return Masked(tag << _TAG_SHIFT, _TAG_MASK << _TAG_SHIFT)


def drop_metadata(reason: Drop) -> Masked:
    """Return the metadata that says why a frame is dropped. It overwrites the source."""
    return source_metadata(reason)


def merge_metadata(*parts: Masked) -> Masked:
    """Join pieces of metadata whose masks do not overlap."""
    return Masked(sum(part.value for part in parts), sum(part.mask for part in parts))


def drop_flow(table: int, priority: int, match: Fields, reason: Drop) -> Flow:
    """Return a flow that sends frames to the table of drops, with the reason."""
    return Flow(table, priority, match, metadata=drop_metadata(reason), goto=TableId.DROP)


def destination_of(flow: Flow) -> int | None:
    """Return the number of the destination switch that a forwarding flow matches, if any."""
    is_forwarding = flow.table in (TableId.PRIMARY, TableId.FAILOVER)
    metadata = flow.match.get("metadata") if is_forwarding else None
    return metadata.value & _SWITCH_MASK if isinstance(metadata, Masked) else None


def serves_all_destinations(flow: Flow) -> bool:
    """Say whether a flow forwards frames whatever their destination.

    Label flows do, and so do the flows of a plan whose tables are all alike.
    """
    return (
        flow.table in (TableId.PRIMARY, TableId.FAILOVER, TableId.LABEL)
        and not destination_of(flow)
        and any(isinstance(action, (ToGroup, ToGroupId)) for action in flow.actions)
    )


def entry_priority(names_source: bool, names_in_port: bool) -> int:
    """Return an entry's flow priority, which gives the same precedence as `Table.lookup`."""
    return BASE_PRIORITY + (20 if names_source else 0) + (10 if names_in_port else 0)
