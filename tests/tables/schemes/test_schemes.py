from dataclasses import replace
from itertools import product
from random import Random

import networkx as nx
import oracle
import pytest
from drawing import at_most
from hypothesis import given
from hypothesis import strategies as st
from networks import (
    NO_SHORTEST_ROUTE,
    multigraphs,
    network_of,
    seeds,
    stretched,
    with_random_groups,
    with_random_weights,
)

from sidestep.tables.errors import InputError
from sidestep.tables.model.forwarding import FROM_HOST, Alternative, Match, Ttl
from sidestep.tables.model.plan import Settings
from sidestep.tables.model.walk import walk
from sidestep.tables.planner import make_plan, recertified, unmet_targets
from sidestep.tables.readers import read_topology
from sidestep.tables.schemes.entries import fewest_entries
from sidestep.tables.schemes.search.local_search import LocalSearch
from sidestep.tables.schemes.search.source_search import SourceSearch
from sidestep.tables.text.certificates import certificate_text
from sidestep.tables.workers.processes import Processes


def assert_guarantee(plan, brute_force=True, least=2):
    """Check every pair against the guarantee, spelled out here anew."""
    network = plan.network
    for destination, source in product(plan.tables, range(len(network.switches))):
        if source == destination:
            continue
        paths = oracle.connectivity(network, source, destination)
        claim = plan.certificates[destination].claims.get(source)
        if not paths:
            assert claim is None
            continue
        guarantee = max(least, min(paths - 1, 4))
        assert claim.connectivity == paths and claim.survives >= guarantee
        table = plan.tables[destination]
        assert least < 2 or oracle.exposure(network, table, source, table.ttl.budget)[0]
        if brute_force:
            assert (
                oracle.survives(network, table, source, claim.survives, table.ttl.budget)
                == claim.survives
            )


@given(multigraphs(7, 12))
def test_auto_keeps_its_guarantee_under_brute_force(network):
    assert_guarantee(make_plan(network, Settings(), [0, 1]))


@at_most(60)
@given(multigraphs(20, 45))
def test_auto_certifies_its_guarantee_on_larger_multigraphs(network):
    assert_guarantee(make_plan(network, Settings(), [0, 1]), brute_force=False)


@given(multigraphs(8, 13))
def test_source_matched_paths_keep_the_guarantee_without_any_search(network):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(LocalSearch, "short_of", lambda self, goals: set(goals))
        plan = make_plan(network, Settings(min_failures=1), [0])
    assert_guarantee(plan, least=1)


@pytest.mark.parametrize(
    "graph", [nx.cubical_graph(), nx.petersen_graph()], ids=["cube", "petersen"]
)
def test_stretched_networks_that_need_source_matching(graph):
    plan = make_plan(stretched(graph), Settings(), workers=Processes(2))
    assert_guarantee(plan, brute_force=False)
    matched = [table for table in plan.tables.values() if table.matched_sources]
    assert matched
    for table in matched:
        for source in table.matched_sources:
            claim = plan.certificates[table.destination].claims[source].survives
            assert oracle.survives(plan.network, table, source, claim, table.ttl.budget) == claim


def test_source_matching_reaches_back_across_blocks():
    cube = stretched(nx.cubical_graph())
    edges = [(link.switch, link.peer) for link in cube.links]
    for corner in range(1, 8):
        edges += [(corner, f"triple{corner}")] * 3 + [(f"triple{corner}", f"leaf{corner}")]
    plan = make_plan(network_of(edges, range(8)), Settings(), [0])
    assert_guarantee(plan, brute_force=False)
    names = {plan.network.name_of(source) for source in plan.tables[0].matched_sources}
    assert any(name.startswith("triple") for name in names)


@pytest.mark.parametrize("scheme", ["auto", "shortest"])
def test_failure_free_routes_are_shortest(scheme):
    network = read_topology("sndlib/nobel-eu")
    plan = make_plan(network, Settings(scheme))
    distance = dict(nx.shortest_path_length(oracle.graph_of(network)))
    for source, destination, _ in plan.claims():
        hops = walk(network, plan.tables[destination], source).hops
        assert len(hops) == distance[source][destination]


def test_auto_keeps_its_guarantee_where_no_ttl_could_count_the_hops():
    plan = make_plan(read_topology("ring:200"), Settings(), [0])
    assert plan.tables[0].ttl is Ttl.TURNS and plan.certificates[0].longest_walk > 255
    assert not unmet_targets(plan)


def test_the_failure_options_move_the_target():
    network = read_topology("clique:7")

    def levels(network, **options):
        return {c.survives for _, _, c in make_plan(network, Settings(**options), [0]).claims()}

    assert levels(network) == {5}  # by construction
    assert levels(read_topology("regular:6,10"), max_failures=3) == {3}
    assert levels(network, max_failures=2) == {2}
    assert levels(network, max_failures=9) == {5}
    assert levels(network, max_failures=1) == {1}
    assert levels(read_topology("topozoo/Abilene"), min_failures=3, max_failures=3) == {3}


def test_one_failure_gives_smaller_tables_and_is_the_default_on_large_networks():
    network = stretched(nx.petersen_graph())
    full, small = (make_plan(network, Settings(min_failures=x), [0, 15]) for x in (None, 1))
    assert_guarantee(full, brute_force=False)
    assert all(len(small.tables[at].entries) < len(full.tables[at].entries) for at in (0, 15))
    large, asked = (
        make_plan(read_topology("regular:3,252"), Settings(min_failures=x), [0]) for x in (None, 2)
    )
    assert "--min-failures 2 asks" in certificate_text(large) and not unmet_targets(large)
    assert "--min-failures" not in certificate_text(full) + certificate_text(asked)
    assert all(claim.any_switch for *_, claim in asked.claims())


def test_the_guarantee_wins_where_no_shortest_route_can_keep_it():
    network = network_of([x for path in NO_SHORTEST_ROUTE for x in nx.utils.pairwise(path.split())])
    source, root = network.switch_named("s"), network.switch_named("t")
    plan = make_plan(network, Settings(), [root])
    assert_guarantee(plan)
    assert len(walk(network, plan.tables[root], source).hops) > 5
    assert "longer than the shortest path for 1 pair.\n" in certificate_text(plan)


@given(multigraphs(8, 14), seeds)
def test_groups_cost_neither_links_nor_switches(network, seed):
    plan = make_plan(with_random_groups(network, Random(seed)), Settings(), [0])
    assert_guarantee(plan, brute_force=False)
    exposed = [source for source, _, claim in plan.claims() if claim.exposed_to]
    assert [each.source for each in unmet_targets(plan)] == exposed


def test_groups_are_planned_for():
    network, rng = read_topology("sndlib/nobel-eu"), Random(1)
    # Ducts: three links of one switch and its neighbour.
    near = [[*network.links_at(x.switch), *network.links_at(x.peer)] for x in network.links]
    ducts = network.with_groups({str(at): rng.sample(x, 4) for at, x in enumerate(near)})

    def exposed(plan):
        return sum(bool(oracle.exposure(ducts, plan.tables[b], a)[1]) for a, b, _ in plan.claims())

    blind, planned = (make_plan(x, Settings(), range(0, 28, 3)) for x in (network, ducts))
    assert exposed(planned) == 0 < exposed(blind) and not planned.detours.longer_routes


@pytest.mark.parametrize(
    ("topology", "most"),
    [("sndlib/cost266", 1.02), ("sndlib/germany50", 1.02), ("fattree:4", 1.05)],
)
def test_detours_are_near_the_best_local_repair(topology, most):
    assert 1 <= make_plan(read_topology(topology), Settings()).detours.mean <= most


def test_detours_go_by_the_weight():
    by_hops, by_km = (read_topology("sndlib/nobel-eu", weight) for weight in (None, "dist"))
    blind = make_plan(by_hops, Settings(), [0, 9])
    measured = recertified(replace(blind, network=by_km, edited=True))
    assert make_plan(by_km, Settings(), [0, 9]).detours.mean < min(1.03, measured.detours.mean)


def test_a_search_that_cannot_end_is_refused_at_once():
    with pytest.raises(InputError, match="search steps"):
        make_plan(read_topology("torus:4x300"), Settings(min_failures=4), [0])


@given(multigraphs(8, 14), seeds, st.sampled_from(["auto", "shortest"]))
def test_weighted_routes_are_cheapest(network, seed, scheme):
    network = with_random_weights(network, Random(seed))
    # With one failure a shortest route is always possible, so the target never has to win.
    plan = make_plan(network, Settings(scheme, max_failures=1), [0])
    graph = nx.MultiGraph((x.switch, x.peer, {"weight": x.weight}) for x in network.links)
    for source, _, _ in plan.claims():
        taken = sum(
            network.links[arc.link].weight for arc in walk(network, plan.tables[0], source).arcs
        )
        assert taken == pytest.approx(nx.dijkstra_path_length(graph, source, 0))
    assert not unmet_targets(plan)


def test_a_default_entry_takes_the_place_of_those_that_it_covers():
    def entry(*ports):
        return tuple(map(Alternative, ports))

    by_port = [
        (0, FROM_HOST, entry(1, 2, 3)),
        (0, 1, entry(2, 3, 1)),
        (0, 2, entry(1, 2)),
        (0, 3, entry(1, 2, 3)),
    ]
    assert fewest_entries(by_port) == {Match(0): entry(1, 2, 3), Match(0, 1): entry(2, 3, 1)}


@given(multigraphs(8, 16))
def test_perfect_delivers_every_connected_pair_and_claims_no_more_than_holds(network):
    plan = make_plan(network, Settings("perfect", max_failures=2), [0])
    for source, _, claim in plan.claims():
        target = plan.settings.check_depth(claim.connectivity)
        assert 0 <= claim.survives == oracle.survives(network, plan.tables[0], source, target)


@pytest.mark.parametrize("topology", ["ring:7", "hypercube:3", "regular:3,12,3"])
def test_circular_order_is_enough_for_up_to_three_spanning_arborescences(topology):
    plan = make_plan(read_topology(topology), Settings("perfect"), [0, 3])
    assert len({claim.connectivity for _, _, claim in plan.claims()}) == 1  # so they span
    assert_guarantee(plan, least=1)


def test_only_a_demand_can_be_unmet():
    ring = read_topology("ring:4")
    assert not unmet_targets(make_plan(ring, Settings("shortest")))
    assert len(unmet_targets(make_plan(ring, Settings("shortest", min_failures=1)))) == 12


def test_a_demand_that_is_out_of_reach_does_not_cost_the_guarantee(monkeypatch):
    first_success = SourceSearch._first_success
    monkeypatch.setattr(
        SourceSearch, "_first_success", lambda *x: None if x[2] > 2 else first_success(*x)
    )
    plan = make_plan(stretched(nx.complete_graph(4)), Settings(min_failures=3), [0])
    assert unmet_targets(plan)
    assert_guarantee(plan, brute_force=False)
