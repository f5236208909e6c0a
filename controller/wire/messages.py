"""What the controller and a switch tell each other, as plain data. Groups go by their ids."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple, Protocol, Union

from sidestep.tables.openflow.ofctl import flow_text, group_text, meter_text
from sidestep.tables.openflow.rules import CONTROLLER, COOKIE, Flow, Group, Masked, Meter

EXPIRING_COOKIE = COOKIE + 1  # of our flows that expire by themselves


class SwitchPort(NamedTuple):
    """One port of one switch."""

    dpid: int
    port: int


class Query(Enum):
    """A request that has no arguments. Its value is how the log speaks of it."""

    BARRIER = "a barrier"
    GROUP_FEATURES = "the request for its group features"
    GROUPS = "the request for its groups"
    OUR_FLOWS = "the request for our flows"
    COUNT_OURS = "the request to count our flows"
    COUNT_EXPIRING = "the request to count our flows that expire"
    COUNT_ALL = "the request to count all flows"
    PORT_COUNTERS = "the request for its ports' counters"
    METER_FEATURES = "the request for its meter features"
    METERS = "the request for its meters"
    METERED = "the request for what its meters dropped"
    DROPPED_IN_ALL = "the request to count the frames that it dropped"
    DROPPED = "the request for the frames that it dropped"
    TAGGED = "the request to count its hosts' tagged frames"
    ROLE = "the request for our role"
    SET_ASYNC = "the request to send packet-ins to a standby too"
    OPEN_BUNDLE = "the start of a bundle"
    COMMIT_BUNDLE = "the end of a bundle"


@dataclass(frozen=True)
class ListFlows:
    """A request for the flows whose cookies have these bits."""

    cookie: Masked


@dataclass(frozen=True)
class CountAdmitted:
    """A request to count the frames that our flows have let in from one port."""

    port: int


@dataclass(frozen=True)
class AddFlow:
    """A flow-mod that adds a flow, or replaces one with the same table, priority and match."""

    flow: Flow
    hard_timeout: int = 0  # seconds; 0 is for ever


@dataclass(frozen=True)
class DeleteFlow:
    """A flow-mod that deletes exactly this flow."""

    flow: Flow


@dataclass(frozen=True)
class AddGroup:
    """A group-mod that adds a group under this id."""

    id: int
    group: Group


@dataclass(frozen=True)
class DeleteGroup:
    """A group-mod that deletes a group."""

    id: int


@dataclass(frozen=True)
class SetMeter:
    """A meter-mod that adds a meter, or changes its rate."""

    meter: Meter
    is_new: bool


@dataclass(frozen=True)
class DeleteMeter:
    """A meter-mod that deletes a meter."""

    id: int


@dataclass(frozen=True)
class PacketOut:
    """A frame for the switch to send out of these ports."""

    frame: bytes
    ports: tuple[int, ...]
    in_port: int = CONTROLLER  # as which it enters the pipeline, if a port is TABLE


@dataclass(frozen=True)
class RoleMessage:
    """A request for a role, and also the answer to one."""

    is_master: bool | None  # None for the role that a connection starts with
    generation: int | None  # None if no role was ever asked of the switch


Rule = Union[AddFlow, DeleteFlow, AddGroup, DeleteGroup]
ADDITIONS, DELETIONS = (AddFlow, AddGroup, SetMeter), (DeleteFlow, DeleteGroup, DeleteMeter)


@dataclass(frozen=True)
class Bundled:
    """A flow-mod or group-mod that takes effect when its bundle is committed."""

    rule: Rule


Request = Union[
    Query, ListFlows, CountAdmitted, Rule, Bundled, SetMeter, DeleteMeter, PacketOut, RoleMessage
]


def with_barriers(*steps: Sequence[Request]) -> list[Request]:
    """Join lists of requests so that a switch finishes each before it begins the next."""
    joined = [request for step in steps if step for request in (*step, Query.BARRIER)]
    return joined[:-1]


def bundled(requests: Sequence[Request]) -> Sequence[Request]:
    """Put flows and groups into one bundle, which a switch applies whole or not at all.

    Meters cannot be in a bundle, so they are added before it, and deleted after it.
    """
    kinds = AddFlow, DeleteFlow, AddGroup, DeleteGroup
    rules = [Bundled(each) for each in requests if isinstance(each, kinds)]
    if len(rules) < 2:
        return requests
    new = [each for each in requests if isinstance(each, SetMeter)]
    old = [each for each in requests if isinstance(each, DeleteMeter)]
    return with_barriers(new, [Query.OPEN_BUNDLE, *rules, Query.COMMIT_BUNDLE], old)


def describe(request: Request) -> str:
    if isinstance(request, AddFlow):
        return flow_text(request.flow)
    if isinstance(request, AddGroup):
        return group_text(request.id, request.group)
    if isinstance(request, SetMeter):
        return meter_text(request.meter)
    return request.value if isinstance(request, Query) else "a deletion"


@dataclass(frozen=True)
class BarrierReply:
    """The answer to a barrier."""


@dataclass(frozen=True)
class ErrorReply:
    """A switch's refusal of a request."""

    reason: str
    is_not_master: bool = False  # another controller is the master
    is_unknown_extension: bool = False  # the switch lacks an action that is not in the standard


class Capability(Enum):
    """An optional ability of a switch's groups. The values are OpenFlow's bits."""

    WEIGHTS_IN_SELECT_GROUPS = 1
    LIVENESS_IN_SELECT_GROUPS = 2
    CHAINED_GROUPS = 4


@dataclass(frozen=True)
class GroupFeatures:
    """How many groups of each type a switch can hold, and which actions they can have."""

    capacity: Mapping[int, int]
    actions: Mapping[int, frozenset[type]]
    capabilities: frozenset[Capability] = frozenset()


@dataclass(frozen=True)
class GroupStats:
    """A switch's groups, or a part of that list."""

    by_id: Mapping[int, Group]


@dataclass(frozen=True)
class FlowStats:
    """A switch's flows, or a part of that list. A flow's meter has the rate 0 here."""

    with_cookies: Sequence[tuple[int, Flow]]
    frames: Sequence[int] = ()  # that each has matched


@dataclass(frozen=True)
class AggregateStats:
    """How many flows a request matched, and how many frames those have matched."""

    flows: int
    frames: int = 0


@dataclass(frozen=True)
class MeterFeatures:
    """Which meters a switch offers."""

    highest_id: int  # 0 if it has no meters that count frames and drop them


@dataclass(frozen=True)
class MeterStats:
    """A number for each of a switch's meters."""

    by_id: Mapping[int, int]  # the rate, or the frames dropped, as was asked


@dataclass(frozen=True)
class PortStats:
    """The bytes that each of a switch's ports has received, or a part of that list."""

    received: Mapping[int, int]


Reply = Union[
    PortStats,
    BarrierReply,
    ErrorReply,
    GroupFeatures,
    GroupStats,
    FlowStats,
    AggregateStats,
    MeterFeatures,
    MeterStats,
    RoleMessage,
]


@dataclass(frozen=True)
class PortDescription:
    """What a switch reports of one of its ports."""

    number: int
    name: str
    mac: str
    up: bool  # it is enabled and has a carrier
    live: bool  # fast failover would use it, so BFD counts too
    blocked: tuple[str, ...] = ()  # what it is told not to do: "receive" or "forward"


class Channel(Protocol):
    """One connection to a switch. No method blocks."""

    address: str

    def send(self, requests: Mapping[int, Request]) -> None:
        """Send the requests in order, each under its transaction id."""

    def close(self) -> None: ...
