"""Compiles a whole plan into each switch's rules, for the controller and the export alike."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

from sidestep.tables.model.backup.paths import LABEL_BYTES, MAX_LABELS
from sidestep.tables.model.plan import Plan
from sidestep.tables.workers import Workers, in_this_process

from . import rules
from .edge import EdgeCompiler, Routes
from .failover import FailoverCompiler
from .guard_tag import GUARD_BYTES
from .rules import Flow, Group, Meter

MAX_EXTRA_BYTES = max(2 * GUARD_BYTES, MAX_LABELS * LABEL_BYTES)  # a host's tag is as long
_ENTRIES_WORTH_WORKERS = 100_000


@dataclass(frozen=True)
class SwitchRules:
    """All rules for one empty switch: groups by their ids, and flows that name those ids."""

    groups: dict[int, Group]
    flows: tuple[Flow, ...]
    meters: list[Meter]


def compile_plan(plan: Plan, flood_rate: int = 0) -> Iterator[SwitchRules]:
    """Yield each switch's rules, in the network's order. A rate of 0 is no limit."""
    edge, failover = EdgeCompiler(plan.network, Routes.of(plan), flood_rate), FailoverCompiler(plan)
    for switch in range(len(plan.network.switches)):
        flows = sorted(_flows_at(edge, failover, switch), key=loading_order)
        ids = dict(zip(rules.groups_of(flows), rules.GROUP_IDS))
        groups = {number: rules.numbered_group(group, ids) for group, number in ids.items()}
        numbered = tuple(rules.numbered_flow(flow, ids) for flow in flows)
        yield SwitchRules(groups, numbered, rules.meters_of(flows))


def rule_counts(plan: Plan, workers: Workers = in_this_process) -> list[tuple[int, int]]:
    """Return each switch's numbers of flows and of groups. Only large plans use the `workers`."""
    if sum(len(table.entries) for table in plan.tables.values()) <= _ENTRIES_WORTH_WORKERS:
        workers = in_this_process
    task = partial(_counts_at, EdgeCompiler(plan.network, Routes.of(plan)), FailoverCompiler(plan))
    return list(workers(task, range(len(plan.network.switches))))


def _counts_at(edge: EdgeCompiler, compiler: FailoverCompiler, switch: int) -> tuple[int, int]:
    flows = _flows_at(edge, compiler, switch)
    return len(flows), len(rules.groups_of(flows))


def _flows_at(edge: EdgeCompiler, compiler: FailoverCompiler, switch: int) -> list[Flow]:
    failover = compiler.compile_switch(switch)
    return [*edge.flows(switch, failover), *failover.flows]


def extra_bytes(plan: Plan) -> int:
    """Return the most that a frame grows by on a link."""
    return MAX_LABELS * LABEL_BYTES if plan.backup else GUARD_BYTES


def loading_order(flow: Flow) -> tuple[int, int]:
    """Sort flows by descending table, so that a half-loaded switch admits nothing it misroutes."""
    return -flow.table, -flow.priority
