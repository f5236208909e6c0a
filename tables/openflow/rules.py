"""OpenFlow 1.3 flows, groups, meters and actions as plain data. Fields have their OXM names."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple, Union

IN_PORT = 0xFFFFFFF8
TABLE = 0xFFFFFFF9  # in a packet-out: the start of the pipeline
CONTROLLER = 0xFFFFFFFD
ANY = 0xFFFFFFFF
ETH_TYPE_IPV4 = 0x0800
ETH_TYPE_ARP = 0x0806
ETH_TYPE_VLAN = 0x8100
ETH_TYPE_IPV6 = 0x86DD
ETH_TYPE_MPLS = 0x8847
ETH_TYPE_LLDP = 0x88CC
VLAN_PRESENT = 0x1000

# Open vSwitch has its datapath clone a frame only for an action that it cannot undo, so `CloneTo`
# has one that does nothing: it cuts the frame to this length for port 0, which no switch has.
CLONE_BYTES = 64

# These tell our rules from others' on a switch. Groups have no cookie.
COOKIE = int.from_bytes(b"sidestep", "big")
GROUP_IDS = range(0x73000001, 0x74000000)


class Masked(NamedTuple):
    """A number of which only the bits in `mask` count."""

    value: int
    mask: int


class MaskedMac(NamedTuple):
    """A MAC of which only the bits in `mask` count."""

    value: str
    mask: str


@dataclass(frozen=True)
class Output:
    """Sends the frame out of a port."""

    port: int


@dataclass(frozen=True)
class ToGroup:
    """Runs a group, which is named by its content. It gets an id only when it is installed."""

    group: Group


@dataclass(frozen=True)
class ToGroupId:
    """Runs the group with this id."""

    id: int


@dataclass(frozen=True)
class SetField:
    """Overwrites a whole header field."""

    field: str
    value: int | str


@dataclass(frozen=True)
class Load:
    """Sets some bits of a field. Like the next three, it is an extension of Open vSwitch."""

    field: str
    offset: int
    bits: int
    value: int


@dataclass(frozen=True)
class Move:
    """Copies one field into another."""

    source: str
    target: str
    bits: int


@dataclass(frozen=True)
class Resubmit:
    """Continues in another table, which plain OpenFlow does not let a bucket do."""

    table: int


@dataclass(frozen=True)
class CloneTo:
    """Sends a true copy to another table, where `Resubmit` would undo the changes afterwards."""

    table: int


@dataclass(frozen=True)
class PushVlan:
    """Adds an outer 802.1Q tag."""


@dataclass(frozen=True)
class PopVlan:
    """Removes the outer 802.1Q tag."""


@dataclass(frozen=True)
class PushMpls:
    """Adds an MPLS label on top."""


@dataclass(frozen=True)
class PopMpls:
    """Removes the top MPLS label."""

    eth_type: int  # of what lies beneath


@dataclass(frozen=True)
class SetMplsTtl:
    """Sets the top label's TTL."""

    ttl: int


@dataclass(frozen=True)
class DecrementMplsTtl:
    """Decrements the top label's TTL, and drops the frame when it runs out."""


@dataclass(frozen=True)
class Unknown:
    """Stands for an action that was read from a switch, and that the compiler never writes."""

    text: str


CLEAR_ACTIONS = Unknown("clear_actions")

Action = Union[
    Output,
    ToGroup,
    ToGroupId,
    SetField,
    Load,
    Move,
    Resubmit,
    CloneTo,
    PushVlan,
    PopVlan,
    PushMpls,
    PopMpls,
    SetMplsTtl,
    DecrementMplsTtl,
    Unknown,
]
Actions = tuple[Action, ...]
FieldValue = Union[int, str, Masked, MaskedMac]
Fields = dict[str, FieldValue]
FlowKey = tuple[int, int, frozenset[tuple[str, FieldValue]]]


class GroupType(IntEnum):
    """OpenFlow's types of group, with their numbers on the wire."""

    ALL = 0
    SELECT = 1
    INDIRECT = 2
    FAST_FAILOVER = 3  # runs the first bucket whose watched port is up


@dataclass(frozen=True)
class Bucket:
    """One choice of a group: actions, and the port that must be up for them to run.

    In a fast-failover group, a bucket with the watch port ANY watches the group that it leads to.
    """

    watch_port: int
    actions: Actions
    weight: int = 0


@dataclass(frozen=True)
class Group:
    """An OpenFlow group without an id, so that equal groups compare equal on any switch."""

    buckets: tuple[Bucket, ...]
    type: int = GroupType.FAST_FAILOVER

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        return hash((self.buckets, self.type))

    def __reduce__(self) -> tuple[object, ...]:
        """Pickle the group without its cached hash, which is wrong in another process."""
        return Group, (self.buckets, self.type)

    def watched_group(self, bucket: Bucket) -> int:
        """Return the id of the group that a bucket of this numbered group watches, or ANY."""
        if self.type != GroupType.FAST_FAILOVER or bucket.watch_port != ANY:
            return ANY
        return next((each.id for each in bucket.actions if isinstance(each, ToGroupId)), ANY)


class Meter(NamedTuple):
    """An OpenFlow meter that limits the rate of frames."""

    id: int
    rate: int  # frames a second; it drops the rest


@dataclass(frozen=True)
class Flow:
    """An OpenFlow flow. With no actions and no next table, it drops the frame."""

    table: int
    priority: int
    match: Fields
    actions: Actions = ()
    metadata: Masked | None = None  # to write
    goto: int | None = None
    meter: Meter | None = None

    @cached_property
    def key(self) -> FlowKey:
        """The table, priority and match. A switch holds one flow for each key."""
        return self.table, self.priority, frozenset(self.match.items())


def groups_of(users: Iterable[Flow | Bucket]) -> dict[Group, None]:
    """Return the groups that are used, each after those that it uses itself."""
    groups: dict[Group, None] = {}
    actions = (action for user in users for action in user.actions if isinstance(action, ToGroup))
    for action in actions:
        if action.group not in groups:
            groups.update(groups_of(action.group.buckets))
            groups[action.group] = None
    return groups


def uses_extensions(user: Flow | Group) -> bool:
    """Say whether a rule, or a group that it leads to, has an action outside OpenFlow 1.3."""
    users: Iterable[Flow | Bucket] = user.buckets if isinstance(user, Group) else (user,)
    return any(_is_extension(action) for each in users for action in each.actions)


def _is_extension(action: Action) -> bool:
    if isinstance(action, ToGroup):
        return uses_extensions(action.group)
    if isinstance(action, SetField):
        return action.field == "in_port"
    return isinstance(action, (Load, Move, Resubmit, CloneTo))


def meters_of(flows: Iterable[Flow]) -> list[Meter]:
    """Return the meters that these flows use, each once."""
    return sorted({flow.meter for flow in flows if flow.meter})


def mac_text(number: int) -> str:
    """Return a 48-bit number as a MAC."""
    return number.to_bytes(6, "big").hex(":")


def masked_mac(value: int, mask: int) -> MaskedMac:
    return MaskedMac(mac_text(value), mac_text(mask))


def numbered_flow(flow: Flow, ids: Mapping[Group, int]) -> Flow:
    """Return the flow with its groups named by their ids."""
    if not any(isinstance(action, ToGroup) for action in flow.actions):
        return flow
    actions = _numbered(flow.actions, ids)
    return Flow(
        flow.table, flow.priority, flow.match, actions, flow.metadata, flow.goto, flow.meter
    )


def numbered_group(group: Group, ids: Mapping[Group, int]) -> Group:
    """Return the group with the groups that it leads to named by their ids."""
    buckets = (Bucket(x.watch_port, _numbered(x.actions, ids), x.weight) for x in group.buckets)
    return Group(tuple(buckets), group.type)


def _numbered(actions: Actions, ids: Mapping[Group, int]) -> Actions:
    return tuple(ToGroupId(ids[a.group]) if isinstance(a, ToGroup) else a for a in actions)
