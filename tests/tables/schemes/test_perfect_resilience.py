"""Foerster et al., "On the Price of Locality in Static Fast Rerouting"."""

import json
import runpy
from dataclasses import replace
from itertools import combinations, product
from random import Random

import networkx as nx
import oracle
import pytest
from command import CHECKOUT, sidestep
from drawing import at_most
from hypothesis import given
from hypothesis import strategies as st
from mock_switches import MockNetwork
from networks import multigraphs, network_of, seeds, shuffled

from sidestep.tables.analysis.classification.report import report_for
from sidestep.tables.errors import InputError
from sidestep.tables.model.forwarding import Table
from sidestep.tables.model.plan import BLOCK_BY_BLOCK, Settings
from sidestep.tables.model.walk import walk
from sidestep.tables.openflow.compiler import compile_plan
from sidestep.tables.openflow.pipeline import TableId
from sidestep.tables.planner import make_plan
from sidestep.tables.readers import read_topology
from sidestep.tables.verifier.checks import verify
from sidestep.tables.verifier.verifier import Verifier

is_sound = runpy.run_path(str(CHECKOUT / "benchmarks/evidence.py"))["is_sound"]
K5, K33 = list(combinations(range(5), 2)), list(product(range(3), range(3, 6)))
few = at_most(8)


def outerplanar_edges(rng, size):
    """Some sides and uncrossed chords of a polygon, perhaps with one of them doubled."""
    edges = []
    for a, b in rng.sample(list(combinations(range(size), 2)), size * (size - 1) // 2):
        if not any(a < c < b < d or c < a < d < b for c, d in edges) and len(edges) < size + 2:
            edges.append((a, b))
    return edges + rng.sample(edges, rng.randint(0, 1))


def perfect_sources(network, table):
    """By trying every set of links."""
    sources = nx.node_connected_component(oracle.graph_of(network), table.destination)
    for failed in oracle.failure_sets(network, len(network.links)):
        lost = {x for x in sources if oracle.hops_to_arrive(network, table, x, failed) is None}
        if lost:
            sources -= lost & nx.node_connected_component(
                oracle.graph_of(network, failed), table.destination
            )
    return sources - {table.destination}


def assert_perfect(plan, destinations):
    links = len(plan.network.links)
    for destination in destinations:
        claims = plan.certificates[destination].claims
        assert all(claim.survives >= links for claim in claims.values())
        assert perfect_sources(plan.network, plan.tables[destination]) == claims.keys()


def classified(network):
    report = report_for(network)
    assert is_sound(nx.relabel_nodes(nx.Graph(oracle.graph_of(network)), network.name_of), report)
    return [report[model]["verdict"] for model in ("touring", "destination", "source_destination")]


@few
@given(seeds)
def test_outerplanar_protects_a_destination_whose_removal_leaves_it_outerplanar(seed):
    rng = Random(seed)
    edges = outerplanar_edges(rng, 5) + [(5, each) for each in rng.sample(range(5), 3)]
    assert_perfect(make_plan(network_of(edges, range(6)), Settings("outerplanar"), [5]), [5])


def test_outerplanar_works_block_by_block():
    network = network_of([*combinations(range(4), 2), *combinations(range(3, 7), 2)])
    assert_perfect(make_plan(network, Settings("outerplanar"), [0]), [0])
    with pytest.raises(InputError, match="the scheme auto fits"):
        make_plan(read_topology("torus:3x3"), Settings("outerplanar"))


@few
@given(seeds)
def test_tour_is_perfect_on_outerplanar_networks_with_one_set_of_rules(seed):
    network = shuffled(network_of(outerplanar_edges(Random(seed), 6), range(6)), Random(seed))
    plan = make_plan(network, Settings("tour"))
    assert_perfect(plan, [0, 3])
    for switch, rules in enumerate(compile_plan(plan)):
        assert (
            sum(flow.table == TableId.FAILOVER for flow in rules.flows)
            <= len(network.ports[switch]) + 2
        )


@pytest.mark.parametrize(
    ("topology", "k"),
    [
        ("clique:5", 2),
        ("clique:8", 3),
        ("clique:11", 5),
        ("bipartite:6x6", 3),
        ("bipartite:9x9", 4),
    ],
)
def test_tour_survives_k_minus_one_on_hamiltonian_cycles(topology, k):
    plan = make_plan(
        shuffled(read_topology(topology), Random(1)), Settings("tour", max_failures=1), [0, 3]
    )
    assert min(claim.survives for *_, claim in plan.claims()) == k - 1
    assert verify(plan, k - 1).holds


@pytest.mark.parametrize("edges", [K5, K33, [*K5, (0, 1), (4, 5)]], ids=["K5", "K3,3", "more"])
def test_small_graphs_are_perfect_with_the_source(edges):
    plan = make_plan(network_of(edges), Settings("small-graph"))
    assert_perfect(plan, [0, 4])
    assert verify(plan, len(edges)).holds


@pytest.mark.parametrize(
    ("whole", "missing"),
    [
        (K5, [(0, 1), (0, 2)]),
        (K5, [(0, 1), (2, 3)]),
        (K33, [(0, 3), (0, 4)]),
        (K33, [(0, 3), (1, 4)]),
    ],
)
def test_small_graphs_less_two_links_are_perfect_without_the_source(whole, missing):
    network = network_of([edge for edge in whole if edge not in missing])
    plan = make_plan(network, Settings("small-graph"))
    assert not any(table.matched_sources for table in plan.tables.values())
    assert_perfect(plan, plan.tables)
    assert classified(network)[1:] == ["possible", "possible"]


@pytest.mark.parametrize("scheme", ["small-graph", "outerplanar", "auto"])
@pytest.mark.parametrize("edges", [K5[1:], K33[1:]], ids=["K5", "K3,3"])
def test_small_graphs_less_one_link_are_not_perfect_without_the_source(edges, scheme):
    network = network_of(edges)
    plan = make_plan(network, Settings(scheme))
    tables = {}
    for at, table in plan.tables.items():  # one source's entries stand in where there are no others
        entries = {match._replace(source=None): entry for match, entry in table.entries.items()}
        tables[at] = Table(
            at, entries | {x: entry for x, entry in table.entries.items() if x.source is None}
        )
    found = verify(replace(plan, tables=tables), len(edges)).counterexamples
    assert found and all(
        oracle.breaks(network, tables[x.destination], x.source, x.failed) for x in found
    )
    assert classified(network) == ["impossible", "impossible", "possible"]


@pytest.mark.parametrize(
    ("topology", "r"),
    [("clique:5", 2), ("clique:7", 3), ("bipartite:3x3", 2), ("bipartite:5x5", 3)],
)
def test_near_is_tolerant(topology, r):
    network = read_topology(topology)
    plan = make_plan(network, Settings("near", max_failures=1), [0])
    verification = verify(plan, len(network.links), tolerance=r)
    assert verification.holds and sum(verification.checked.values()) == len(network.switches) - 1
    assert not verify(plan, len(network.links), tolerance=r - 1).holds


@pytest.mark.parametrize(("edges", "reach"), [(K5, 2), (K33, 3)])
def test_near_reaches_whatever_is_near_and_tolerance_agrees_with_brute_force(edges, reach):
    network = network_of(edges)
    table = make_plan(network, Settings("near"), [0]).tables[0]
    for source in (1, 4):
        smallest = {}
        for failed in oracle.failure_sets(network, len(edges)):
            graph = nx.Graph(oracle.graph_of(network, failed))
            if oracle.hops_to_arrive(network, table, source, failed) is None:
                assert source not in nx.single_source_shortest_path_length(graph, 0, reach)
                for r in range(1, nx.edge_connectivity(graph, source, 0) + 1):
                    smallest.setdefault(r, len(failed))
        for r in (1, 2):
            breaking = Verifier(network, table, r).verdict(source, len(edges)).breaking_links
            assert (breaking and len(breaking)) == smallest.get(r)


@at_most(80)
@given(multigraphs(6, 9), seeds, st.sampled_from(["auto", "outerplanar", "perfect"]))
def test_the_proof_block_by_block_is_sound_on_damaged_tables_too(network, seed, scheme):
    rng = Random(seed)
    table = make_plan(network, Settings(scheme), [0]).tables[0]
    entries = dict(table.entries)
    for match in rng.sample(list(entries), min(rng.randint(0, 2), len(entries))):
        entries[match] = tuple(rng.sample(entries[match], len(entries[match])))
    table = replace(table, entries=entries)
    verifier, perfect = Verifier(network, table), perfect_sources(network, table)
    for source in verifier.connectivity:
        links = len(network.links)
        assert (verifier.verdict(source, links).survives == links) == (source in perfect)
        if bound := verifier.block_proof.hop_bound(source):
            assert source in perfect
            failed = rng.sample(range(links), rng.randint(0, links // 2))
            assert (oracle.hops_to_arrive(network, table, source, failed) or 0) <= bound


@pytest.mark.parametrize("topology", ["ring:120", "topozoo/Abilene"])
def test_auto_is_perfect_where_shortest_routes_allow(topology):
    network = read_topology(topology)
    plan = make_plan(network, Settings(), [0])
    distance = nx.shortest_path_length(oracle.graph_of(network), 0)
    assert all(len(walk(network, plan.tables[0], at).hops) == distance[at] for at in distance)
    assert {claim.method for *_, claim in plan.claims()} == {BLOCK_BY_BLOCK}
    assert verify(plan).holds


@at_most(60)
@given(multigraphs(9, 20))
def test_every_verdict_has_sound_evidence(network):
    assert classified(network)[0] in ("possible", "impossible")


@pytest.mark.parametrize(
    ("topology", "verdicts"),
    [
        ("topozoo/Abilene", "possible possible possible"),
        ("topozoo/Netrail", "impossible sometimes sometimes"),
        ("clique:4", "impossible possible possible"),
        ("clique:6", "impossible impossible unknown"),
        ("clique:7", "impossible impossible impossible"),
        ("bipartite:4x4", "impossible impossible impossible"),
        ("torus:5x5", "impossible impossible impossible"),
        ("grid:6x6", "impossible impossible unknown"),
    ],
)
def test_verdicts(topology, verdicts):
    assert classified(read_topology(topology)) == verdicts.split()


def test_the_commands(tmp_path):
    done = sidestep("classify", "clique:9", "nothing.gml", "ring:4", "--json", status=2)
    first, second = map(json.loads, done.stdout.splitlines())
    assert "nothing.gml" in done.stderr and second["touring"]["verdict"] == "possible"
    assert (first["bounds"]["fatal_failures"], first["bounds"]["tolerant_from"]) == (21, 4)
    plan = tmp_path / "p.json"
    sidestep("plan", "clique:5", "--scheme", "near", "-o", plan)
    assert "any number of failed links" in sidestep("verify", plan, "--tolerance", 2).stdout
    assert "Counterexample" in sidestep("verify", plan, "--failures", "all", status=1).stdout
    assert "--failures" in sidestep("verify", plan, "--failures", "many", status=2).stderr


@pytest.mark.parametrize("schemes", [("tour", "auto"), ("auto", "tour")])
def test_the_controller_updates_between_shared_and_separate_rules_without_loss(schemes):
    old, new = (make_plan(read_topology("grid:2x3"), Settings(scheme)) for scheme in schemes)
    net, losses = MockNetwork(old.network).start(old), []
    net.run(1)
    net.after_each_change = lambda: losses.extend(net.lost_pairs())
    net.start(new).run(3)
    assert not losses and net.status["protection"]["scheme"] == schemes[1]
