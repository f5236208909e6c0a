"""The one compiler behind both the controller and the exported files."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from ..plan import Plan
from .edge import Edge, Routes
from .failover import compile_failover
from .rules import GROUP_IDS, Flow, Group, groups_of, numbered_flow, numbered_group


@dataclass(frozen=True)
class SwitchRules:
    """As an empty switch takes them: groups by their ids, and flows that name those ids."""

    groups: dict[int, Group]
    flows: tuple[Flow, ...]


def compile_plan(plan: Plan) -> Iterator[SwitchRules]:
    """Yield each switch's rules, in the order of `plan.network.switches`."""
    edge = Edge(plan.network, Routes.of(plan))
    for switch, failover in enumerate(compile_failover(plan)):
        flows = [*edge.flows(switch, failover), *failover.flows]
        flows.sort(key=loading_order)
        ids = dict(zip(groups_of(flows), GROUP_IDS))
        groups = {number: numbered_group(group, ids) for group, number in ids.items()}
        yield SwitchRules(groups, tuple(numbered_flow(flow, ids) for flow in flows))


def loading_order(flow: Flow) -> tuple[int, int]:
    """Last stage first, so that a half-loaded switch never admits a packet it would misroute."""
    return -flow.table, -flow.priority
