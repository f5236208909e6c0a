"""A plan in the form that the controller works with."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace

from sidestep.tables.model.plan import Claim, Plan
from sidestep.tables.openflow.edge import Routes
from sidestep.tables.openflow.failover import Failover, FailoverCompiler, compile_apart
from sidestep.tables.openflow.groups import without_ports
from sidestep.tables.openflow.pipeline import BASE_PRIORITY, Stage, destination_of
from sidestep.tables.openflow.rules import Flow, ToGroup
from sidestep.tables.reprotection import Reprotection, reprotected

# It changes no frame's way, but makes each cached flow name its source. Otherwise those from
# before and after an update could overlap, and of two that do, Open vSwitch 3.1.0's userspace
# datapath may correct the wrong one at the next failure. The other then leads into the dead port.
_ANY_SOURCE = Flow(
    Stage.SOURCE, BASE_PRIORITY, {"eth_src": "ff:ff:ff:ff:ff:ff"}, goto=Stage.DESTINATION
)


@dataclass(frozen=True)
class Patch:
    """What re-protection changes. It is small, so it comes quickly from another process."""

    failed: frozenset[int]
    results: Mapping[int, Reprotection]  # by destination
    failover: Mapping[int, Failover]  # for the changed tables, or for all if it `is_whole`
    is_whole: bool

    @staticmethod
    def of(first: Plan, failed: frozenset[int], results: Mapping[int, Reprotection]) -> Patch:
        plan, changed = reprotected(first, results), {at for at, x in results.items() if x.table}
        is_whole = bool(changed) and not compile_apart(first, plan)
        failover = _compiled(plan, None if is_whole else changed) if changed else {}
        return Patch(failed, results, failover, is_whole)


@dataclass(frozen=True, eq=False)
class Tables:
    """A plan, with the costly part of its compilation done."""

    plan: Plan
    routes: Routes
    failover: Mapping[int, Failover]  # by dpid
    first: Plan  # the one that it was made from, or the same
    failed: frozenset[int] = frozenset()  # the links that it makes up for
    shut_out: frozenset[int] = frozenset()  # links that no switch takes
    today: Mapping[int, Mapping[int, Claim]] = field(default_factory=dict)  # on top of `failed`
    given_up: int = 0  # pairs whose claims in the first plan had to give way
    obstacle: str | None = None  # why it does not make up for all of `failed`

    @staticmethod
    def of(plan: Plan) -> Tables:
        return Tables(plan, Routes.of(plan), _compiled(plan), plan)

    def patched(self, patch: Patch) -> Tables:
        switches, results = self.plan.network.switches, patch.results
        changed = {self.routes.numbers[switches[at].dpid] for at, x in results.items() if x.table}
        failover = dict(self.failover)
        for dpid, new in patch.failover.items():
            failover[dpid] = new if patch.is_whole else _merged(failover[dpid], new, changed)
        return replace(
            self,
            plan=reprotected(self.plan, results),
            failover=failover,
            failed=patch.failed,
            today={at: each.further_claims for at, each in results.items()},
            given_up=sum(each.given_up for each in results.values()),
            obstacle=next((each.obstacle for each in results.values() if each.obstacle), None),
        )

    def shutting_out(self, links: frozenset[int]) -> Tables:
        """The switches then do what they would if they knew that these links are down."""
        network, failover = self.plan.network, dict(self.failover)
        ports: defaultdict[int, set[int]] = defaultdict(set)
        for arc in (arc for arc in network.arcs if arc.link in links):
            ports[network.switches[arc.tail].dpid].add(arc.tail_port)
        for dpid, closed in ports.items():
            flows = tuple(_without(flow, closed) for flow in failover[dpid].flows)
            failover[dpid] = replace(failover[dpid], flows=flows)
        return replace(self, failover=failover, shut_out=links)


def _compiled(plan: Plan, only: Collection[int] | None = None) -> dict[int, Failover]:
    compiler, shares = FailoverCompiler(plan, only), {}
    for at, switch in enumerate(plan.network.switches):
        share = compiler.share_of(at)
        flows = *share.flows, *compiler.pinning_flows, _ANY_SOURCE
        shares[switch.dpid] = replace(share, flows=flows)
    return shares


def _merged(old: Failover, new: Failover, changed: Collection[int]) -> Failover:
    """What stays the same stays the same object, which is quick to compare."""
    known = {x.key: x for x in old.flows}
    flows = {key: x for key, x in known.items() if destination_of(x) not in changed}
    for flow in (flow for flow in new.flows if flow.key not in flows):
        flows[flow.key] = known[flow.key] if known.get(flow.key) == flow else flow
    if flows == known:
        return old
    return Failover(tuple(flows.values()), old.sources | new.sources, old.ports)


def _without(flow: Flow, ports: Collection[int]) -> Flow:
    actions = tuple(
        ToGroup(without_ports(x.group, ports)) if isinstance(x, ToGroup) else x
        for x in flow.actions
    )
    return flow if actions == flow.actions else replace(flow, actions=actions)
