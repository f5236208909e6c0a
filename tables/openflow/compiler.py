"""The one compiler behind both the controller and the exported files."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from sidestep.tables.model.backup import LABEL_BYTES, MOST_LABELS
from sidestep.tables.model.plan import Plan

from .edge import Edge, Routes
from .failover import compile_failover
from .rules import GROUP_IDS, Flow, Group, groups_of, numbered_flow, numbered_group

_TAG_BYTES = 4
MOST_EXTRA_BYTES = _TAG_BYTES + MOST_LABELS * LABEL_BYTES


@dataclass(frozen=True)
class SwitchRules:
    """As an empty switch takes them: groups by their ids, and flows that name those ids."""

    groups: dict[int, Group]
    flows: tuple[Flow, ...]


def compile_plan(plan: Plan) -> Iterator[SwitchRules]:
    """Yield each switch's rules, in the order of `plan.network.switches`."""
    for flows in _flows_of(plan):
        flows.sort(key=loading_order)
        ids = dict(zip(groups_of(flows), GROUP_IDS))
        groups = {number: numbered_group(group, ids) for group, number in ids.items()}
        yield SwitchRules(groups, tuple(numbered_flow(flow, ids) for flow in flows))


def rule_counts(plan: Plan) -> list[tuple[int, int]]:
    """Return each switch's numbers of flows and of groups."""
    return [(len(flows), len(groups_of(flows))) for flows in _flows_of(plan)]


def _flows_of(plan: Plan) -> Iterator[list[Flow]]:
    edge = Edge(plan.network, Routes.of(plan))
    for switch, failover in enumerate(compile_failover(plan)):
        yield [*edge.flows(switch, failover), *failover.flows]


def extra_bytes(plan: Plan) -> int:
    """Return the most that a frame grows by on a link."""
    is_tagged = any(table.uses_tags or table.draws for table in plan.tables.values())
    return _TAG_BYTES * is_tagged + (MOST_LABELS * LABEL_BYTES if plan.backup else 0)


def loading_order(flow: Flow) -> tuple[int, int]:
    """Last stage first, so that a half-loaded switch never admits a packet it would misroute."""
    return -flow.table, -flow.priority
