"""OpenFlow 1.3 groups and flows as plain data. Fields have their OXM names."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple, Union

IN_PORT = 0xFFFFFFF8
ETH_TYPE_IPV4 = 0x0800
ETH_TYPE_ARP = 0x0806
ETH_TYPE_VLAN = 0x8100
VLAN_NONE = 0
VLAN_PRESENT = 0x1000
COOKIE = int.from_bytes(b"sidestep", "big")


class Masked(NamedTuple):
    value: int
    mask: int


@dataclass(frozen=True)
class Output:
    port: int


@dataclass(frozen=True)
class ToGroup:
    group: int


@dataclass(frozen=True)
class SetField:
    field: str
    value: int | str


@dataclass(frozen=True)
class SetTtl:
    ttl: int


@dataclass(frozen=True)
class DecrementTtl:
    pass


@dataclass(frozen=True)
class PushVlan:
    pass


@dataclass(frozen=True)
class PopVlan:
    pass


Action = Union[Output, ToGroup, SetField, SetTtl, DecrementTtl, PushVlan, PopVlan]
Fields = dict[str, Union[int, str, Masked]]


@dataclass(frozen=True)
class Bucket:
    watch_port: int
    actions: tuple[Action, ...]


@dataclass(frozen=True)
class Group:
    """A fast-failover group: it runs the first bucket whose watched port is up."""

    id: int
    buckets: tuple[Bucket, ...]


@dataclass(frozen=True)
class Flow:
    """A flow with no actions and no next table drops the packet."""

    table: int
    priority: int
    match: Fields
    actions: tuple[Action, ...] = ()
    metadata: Masked | None = None
    goto: int | None = None


@dataclass(frozen=True)
class SwitchRules:
    groups: tuple[Group, ...]
    flows: tuple[Flow, ...]
