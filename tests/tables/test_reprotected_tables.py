"""Re-protected tables against the plain oracle, which tries every set of links."""

from itertools import combinations
from random import Random

import networkx as nx
import oracle
import pytest
from networks import network_of

from sidestep.tables.model.plan import Settings
from sidestep.tables.model.walk import walk
from sidestep.tables.planner import make_plan
from sidestep.tables.readers import read_topology
from sidestep.tables.reprotection import reprotect

# Two blocks, a leaf and parallel links.
MIXED = network_of(
    [
        *nx.wheel_graph(6).edges,
        (1, 2),
        *((5 + a, 5 + b) for a, b in nx.cycle_graph(4).edges),
        (8, 9),
    ]
)
NETWORKS = {
    "cubic": read_topology("regular:3,10,1"),
    "torus": read_topology("torus:3x3"),
    "mixed": MIXED,
    "groups": read_topology("regular:3,8,5").with_groups({"duct": [0, 5, 9], "pole": [2, 7]}),
}


def lost_sources(network, table, failed):
    joined = nx.node_connected_component(oracle.graph_of(network, failed), table.destination)
    return {x for x in joined if not walk(network, table, x, set(failed)).delivered}


@pytest.mark.parametrize("name", NETWORKS)
@pytest.mark.parametrize("count", [1, 2, 4])
def test_the_certificate_is_kept_and_further_claims_are_true(name, count):
    network, rng = NETWORKS[name], Random(count)
    links, switches = range(len(network.links)), range(len(network.switches))
    plan = make_plan(network, Settings(), rng.sample(switches, 3))
    failed, further = frozenset(rng.sample(links, count)), []
    for destination, certificate in plan.certificates.items():
        result = reprotect(plan, failed, destination)
        table, claims = result.table or plan.tables[destination], certificate.claims
        assert not result.given_up and not result.obstacle
        assert result == reprotect(plan, failed, destination)
        for cut in (cut for size in range(4) for cut in combinations(links, size)):
            assert all(claims[x].survives < len(cut) for x in lost_sources(network, table, cut))
            if len(cut) < 3:
                for source in lost_sources(network, table, failed.union(cut)):
                    assert result.further_claims[source].survives < len(cut)
        for cut in (*map(network.links_at, switches), *network.groups.values()):
            assert lost_sources(network, table, cut) <= lost_sources(
                network, plan.tables[destination], cut
            )
        for at in switches:
            lost = lost_sources(network, table, failed.union(network.links_at(at)))
            assert not any(result.further_claims[source].any_switch for source in lost)
        further += (claim.survives for claim in result.further_claims.values())
    assert min(further) >= 1 and further.count(2) > 0.9 * len(further)


def test_only_what_a_failure_weakens_is_changed():
    plan = make_plan(NETWORKS["cubic"], Settings())
    changed = 0
    for destination, table in plan.tables.items():
        cuts = ({0, *more} for size in range(3) for more in combinations(range(1, 15), size))
        cuts = [*cuts, *({0, *plan.network.links_at(at)} for at in range(10))]
        is_weakened = any(lost_sources(plan.network, table, cut) for cut in cuts)
        assert bool(reprotect(plan, frozenset([0]), destination).table) == is_weakened
        changed += is_weakened
    assert 0 < changed < len(plan.tables)
