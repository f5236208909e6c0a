"""A plan in the form that the controller works with."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from sidestep.tables.model.plan import Claim, Plan
from sidestep.tables.openflow.edge import Routes
from sidestep.tables.openflow.failover import (
    FailoverCompiler,
    FailoverFlows,
    equal_tables_compile_alike,
)
from sidestep.tables.openflow.groups import without_ports
from sidestep.tables.openflow.pipeline import BASE_PRIORITY, TableId, destination_of
from sidestep.tables.openflow.rules import Flow, ToGroup
from sidestep.tables.reprotection import Reprotection, plan_with

from .early_drop import early_drop_flows

# It changes no frame's way, but makes each cached flow name its source. Otherwise those from
# before and after an update could overlap, and of two that do, Open vSwitch 3.1.0's userspace
# datapath may correct the wrong one at the next failure. The other then leads into the dead port.
_ANY_SOURCE = Flow(
    TableId.SOURCE, BASE_PRIORITY, {"eth_src": "ff:ff:ff:ff:ff:ff"}, goto=TableId.DESTINATION
)


@dataclass(frozen=True)
class PlanPatch:
    """What re-protection changes in a plan. It is small, so it is quick to send back."""

    failed: frozenset[int]
    results: Mapping[int, Reprotection]  # by destination
    failover: Mapping[int, FailoverFlows]  # for the changed tables, or for all if it `is_whole`
    is_whole: bool
    early_drops: Mapping[int, list[Flow]]  # by dpid

    @staticmethod
    def of(base: Plan, failed: frozenset[int], results: Mapping[int, Reprotection]) -> PlanPatch:
        plan, changed = plan_with(base, results), {at for at, x in results.items() if x.table}
        is_whole = bool(changed) and not equal_tables_compile_alike(base, plan)
        failover = _compiled(plan, None if is_whole else changed) if changed else {}
        return PlanPatch(failed, results, failover, is_whole, early_drop_flows(plan, failed))


@dataclass(frozen=True, eq=False)
class CompiledPlan:
    """A plan with each switch's failover flows, which are the costly part to compile."""

    plan: Plan
    routes: Routes
    failover: Mapping[int, FailoverFlows]  # by dpid
    base: Plan  # the plan for the whole network, which this one is or re-protects
    failed: frozenset[int] = frozenset()  # the links that it was made without
    excluded: frozenset[int] = frozenset()  # links whose buckets are removed
    # By destination and source: what a pair survives on top of the failed links.
    further_claims: Mapping[int, Mapping[int, Claim]] = field(default_factory=dict)
    pairs_given_up: int = 0  # those whose claims in the base plan had to give way
    obstacle: str | None = None  # why it does not make up for all of `failed`

    @staticmethod
    def of(plan: Plan) -> CompiledPlan:
        return CompiledPlan(plan, Routes.of(plan), _compiled(plan), plan)

    @property
    def covered(self) -> frozenset[int]:
        """The failed links that it makes up for."""
        return frozenset() if self.obstacle else self.failed

    @cached_property
    def switch_index(self) -> dict[int, int]:
        """Each switch's index in the plan's network, by dpid."""
        return {switch.dpid: at for at, switch in enumerate(self.plan.network.switches)}

    def patched(self, patch: PlanPatch) -> CompiledPlan:
        """Return the re-protected plan that a patch makes of this base plan."""
        switches, results = self.plan.network.switches, patch.results
        changed = {self.routes.numbers[switches[at].dpid] for at, x in results.items() if x.table}
        failover = dict(self.failover)
        for dpid, new in patch.failover.items():
            failover[dpid] = new if patch.is_whole else _merged(failover[dpid], new, changed)
        for dpid, flows in patch.early_drops.items():
            failover[dpid] = replace(failover[dpid], flows=(*failover[dpid].flows, *flows))
        return replace(
            self,
            plan=plan_with(self.plan, results),
            failover=failover,
            failed=patch.failed,
            further_claims={at: each.further_claims for at, each in results.items()},
            pairs_given_up=sum(each.given_up for each in results.values()),
            obstacle=next((each.obstacle for each in results.values() if each.obstacle), None),
        )

    def excluding(self, links: frozenset[int]) -> CompiledPlan:
        """Remove these links' buckets, so that the switches act as if their ports were down."""
        network, failover = self.plan.network, dict(self.failover)
        ports: defaultdict[int, set[int]] = defaultdict(set)
        for arc in (arc for arc in network.arcs if arc.link in links):
            ports[network.switches[arc.tail].dpid].add(arc.tail_port)
        for dpid, closed in ports.items():
            flows = tuple(_without(flow, closed) for flow in failover[dpid].flows)
            failover[dpid] = replace(failover[dpid], flows=flows)
        return replace(self, failover=failover, excluded=links)


def _compiled(plan: Plan, only: Collection[int] | None = None) -> dict[int, FailoverFlows]:
    compiler, by_dpid = FailoverCompiler(plan, only), {}
    for at, switch in enumerate(plan.network.switches):
        own = compiler.compile_switch(at)
        flows = *own.flows, *compiler.old_version_flows, _ANY_SOURCE
        by_dpid[switch.dpid] = replace(own, flows=flows)
    return by_dpid


def _merged(old: FailoverFlows, new: FailoverFlows, changed: Collection[int]) -> FailoverFlows:
    """Replace the changed destinations' flows. Equal ones stay the same objects, for speed."""
    known = {x.key: x for x in old.flows}
    flows = {key: x for key, x in known.items() if destination_of(x) not in changed}
    for flow in (flow for flow in new.flows if flow.key not in flows):
        flows[flow.key] = known[flow.key] if known.get(flow.key) == flow else flow
    if flows == known:
        return old
    return FailoverFlows(tuple(flows.values()), old.sources | new.sources, old.ports)


def _without(flow: Flow, ports: Collection[int]) -> Flow:
    actions = tuple(
        ToGroup(without_ports(x.group, ports)) if isinstance(x, ToGroup) else x
        for x in flow.actions
    )
    return flow if actions == flow.actions else replace(flow, actions=actions)
