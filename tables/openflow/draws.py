"""Makes a select group draw afresh each time, though it only hashes the packet's header.

The VLAN id counts the packet's draws. A bucket cannot add, so it sets the VLAN priority, and the
next switch adds one. Open vSwitch hashes the VLAN id only if it cannot map a group's weights to
256 datapath hash values, as ovs-ofctl(8) says; one nearly weightless bucket sees to that.
"""

from __future__ import annotations

from collections.abc import Sequence

from sidestep.tables.model.forwarding import Ttl

from .pipeline import BASE_PRIORITY, Stage
from .rules import VLAN_PRESENT, Bucket, Flow, Group, GroupType, PushVlan, SetField

_FIRST_COUNT = VLAN_PRESENT | 2048
_FULL_WEIGHT = 0xFFFF

START_COUNTING = PushVlan(), SetField("vlan_vid", _FIRST_COUNT)
COUNTING_FLOWS = tuple(
    Flow(
        Stage.SOURCE,
        BASE_PRIORITY + 2,
        {"vlan_vid": count, "vlan_pcp": 1},
        (SetField("vlan_vid", count + 1), SetField("vlan_pcp", 0)),
        goto=Stage.DESTINATION,
    )
    for count in range(_FIRST_COUNT, _FIRST_COUNT + Ttl.FAILOVERS.budget)
)


def select_group(options: Sequence[tuple[Bucket, int]]) -> Group:
    """That hash is fair only between equal weights, so each lot is a bucket of its own."""
    buckets = []
    for option, lots in options:
        actions = SetField("vlan_pcp", 1), *option.actions
        buckets += [Bucket(option.watch_port, actions, _FULL_WEIGHT)] * lots
    ballast = Bucket(buckets[0].watch_port, buckets[0].actions, 1)
    return Group((*buckets, ballast), GroupType.SELECT)
