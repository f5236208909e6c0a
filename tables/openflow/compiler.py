"""The one compiler behind both the controller and the exported files."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from sidestep.tables.model.backup import LABEL_BYTES, MOST_LABELS
from sidestep.tables.model.plan import Plan

from .edge import Edge, Routes
from .failover import compile_failover
from .guard_tag import GUARD_BYTES
from .rules import (
    GROUP_IDS,
    Flow,
    Group,
    Meter,
    groups_of,
    meters_of,
    numbered_flow,
    numbered_group,
)

MOST_EXTRA_BYTES = max(2 * GUARD_BYTES, MOST_LABELS * LABEL_BYTES)  # a host's tag is as long


@dataclass(frozen=True)
class SwitchRules:
    """As an empty switch takes them: groups by their ids, and flows that name those ids."""

    groups: dict[int, Group]
    flows: tuple[Flow, ...]
    meters: list[Meter]


def compile_plan(plan: Plan, flood_rate: int = 0) -> Iterator[SwitchRules]:
    """Yield each switch's rules, in the network's order. A rate of 0 is no limit."""
    for flows in _flows_of(plan, flood_rate):
        flows.sort(key=loading_order)
        ids = dict(zip(groups_of(flows), GROUP_IDS))
        groups = {number: numbered_group(group, ids) for group, number in ids.items()}
        yield SwitchRules(
            groups, tuple(numbered_flow(flow, ids) for flow in flows), meters_of(flows)
        )


def rule_counts(plan: Plan) -> list[tuple[int, int]]:
    """Return each switch's numbers of flows and of groups."""
    return [(len(flows), len(groups_of(flows))) for flows in _flows_of(plan)]


def _flows_of(plan: Plan, flood_rate: int = 0) -> Iterator[list[Flow]]:
    edge = Edge(plan.network, Routes.of(plan), flood_rate)
    for switch, failover in enumerate(compile_failover(plan)):
        yield [*edge.flows(switch, failover), *failover.flows]


def extra_bytes(plan: Plan) -> int:
    """Return the most that a frame grows by on a link."""
    return MOST_LABELS * LABEL_BYTES if plan.backup else GUARD_BYTES


def loading_order(flow: Flow) -> tuple[int, int]:
    """Last stage first, so that a half-loaded switch never admits a packet it would misroute."""
    return -flow.table, -flow.priority
