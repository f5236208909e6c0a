"""Takes over switches that hold the rules of a release which routed by IP address.

That pipeline used other tables, so ours is first installed beside it, all but table 0. The two do
not know each other's tags, so table 0 then changes on all switches together. The legacy rules go
last.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Protocol

from sidestep.tables.openflow.pipeline import TableId
from sidestep.tables.openflow.rules import Flow, Group, GroupType, ToGroupId

_TABLES, _FAILOVER_TABLE = range(1, 7), 3  # `TableId` must stay clear of these


class LegacySwitch(Protocol):
    """A switch that holds the legacy pipeline, and all of ours but table 0."""

    @property
    def is_ready(self) -> bool: ...

    def add_missing(self) -> None: ...

    def finish(self) -> None: ...


def has_legacy_flows(flows: Iterable[Flow]) -> bool:
    return any(flow.table in _TABLES for flow in flows)


def legacy_group_ids(our_flows: Iterable[Flow], groups: Mapping[int, Group]) -> set[int]:
    """Return the first release's groups. It numbered them from 1, so only their flows tell."""
    legacy = (flow for flow in our_flows if flow.table == _FAILOVER_TABLE)
    used = {x.id for flow in legacy for x in flow.actions if isinstance(x, ToGroupId)}
    return {x for x in used & groups.keys() if groups[x].type == GroupType.FAST_FAILOVER}


def installable_beside(flows: Iterable[Flow]) -> list[Flow]:
    """Return those of our flows that no frame reaches while the legacy pipeline is in use."""
    return [flow for flow in flows if flow.table != TableId.ADMIT]


def take_over(switches: Sequence[LegacySwitch]) -> None:
    """Send table 0 to all of these switches, or remove the legacy rules once all have it."""
    # Table 0 goes alone, since the removals would hold up the other switches.
    for switch in switches:
        switch.add_missing()
    if all(switch.is_ready for switch in switches):
        for switch in switches:
            switch.finish()
