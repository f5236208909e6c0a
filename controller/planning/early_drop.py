"""Ends the frames for a cut-off switch after about one lap, and not after the loop guard's many.

No switch can know that a far one is cut off, so such frames circle. One lap tries every link that
could bring the destination back, so a returning link is still used at once. And no frame is ended
before it has made as many hops as the longest certified walk, so the certificate still holds.
"""

from __future__ import annotations

from collections import defaultdict

from sidestep.tables.model.forwarding import Table
from sidestep.tables.model.hops import Outcome, Walk
from sidestep.tables.model.network import Network
from sidestep.tables.model.plan import Plan
from sidestep.tables.model.walk import walk
from sidestep.tables.openflow import pipeline
from sidestep.tables.openflow.guard_tag import with_ttl
from sidestep.tables.openflow.pipeline import GUARDED, OLD_VERSION, Drop, TableId
from sidestep.tables.openflow.rules import Flow, Masked

_PRIORITY = pipeline.ABOVE_ENTRIES + 4
# Old-version frames follow other tables, whose certified walks may be longer.
_GUARDED_AND_NOT_OLD = Masked(GUARDED.value, GUARDED.mask | OLD_VERSION.mask)


def early_drop_flows(plan: Plan, failed: frozenset[int]) -> dict[int, list[Flow]]:
    """Return those flows by dpid, for the switches on which frames circle under these failures."""
    network, numbers = plan.network, pipeline.switch_numbers(plan.network)
    flows = defaultdict(list)
    for destination, table in plan.tables.items():
        if not (loops := _loops(network, table, failed)):
            continue
        lap = max(sum(hop.is_guarded for hop in loop.hops) for loop in loops)
        hops = max(lap, plan.certificates[destination].longest_walk)
        if hops < table.ttl.budget:
            wanted = pipeline.destination_metadata(numbers[destination]), _GUARDED_AND_NOT_OLD
            match = {
                "metadata": pipeline.merge_metadata(*wanted),
                **with_ttl(table.ttl.budget - hops),
            }
            flow = pipeline.drop_flow(TableId.PRIMARY, _PRIORITY, match, Drop.LOOP)
            for switch in {arc.head for loop in loops for arc in loop.arcs}:
                flows[network.switches[switch].dpid].append(flow)
    return dict(flows)


def _loops(network: Network, table: Table, failed: frozenset[int]) -> list[Walk]:
    """Return the walks that end in a loop, from the sources that have no path."""
    if table.draws:  # its chance of delivery rests on the whole TTL
        return []
    reaching = table.reaching(network, failed)
    sources = (at for at in range(len(network.switches)) if at not in reaching)
    walks = (walk(network, table, source, failed) for source in sources)
    return [x for each in walks for x in (each, *each.others) if x.outcome is Outcome.LOOPED]
