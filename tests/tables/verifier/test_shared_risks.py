"""Claims about switches and groups, and the measure of detours, against brute force."""

from dataclasses import replace
from random import Random

import networkx as nx
import oracle
import pytest
from drawing import at_most
from hypothesis import given
from hypothesis import strategies as st
from networks import multigraphs, random_table, seeds, with_random_groups, with_random_weights

from sidestep.tables.errors import InputError
from sidestep.tables.model.plan import Settings, coverage
from sidestep.tables.model.walk import walk
from sidestep.tables.planner import make_plan
from sidestep.tables.readers import read_topology
from sidestep.tables.verifier.checks import verify
from sidestep.tables.verifier.proofs import certificate_of
from sidestep.tables.verifier.verifier import Verifier

SCHEMES = st.sampled_from(["auto", "lfa", "perfect", "shortest", "backup-paths"])


def is_lost(network, table, source, failed):
    delivered = walk(network, table, source, failed).delivered
    return not delivered and oracle.has_path(network, source, table.destination, failed)


def assert_exact(plan):
    network = plan.network
    for source, root, claim in plan.claims():
        lost = [
            [key for key, links in risks if is_lost(network, plan.tables[root], source, links)]
            for risks in (
                [(at, network.links_at(at)) for at in range(len(network.switches))],
                network.groups.items(),
            )
        ]
        assert (claim.any_switch, list(claim.exposed_to)) == (not lost[0], lost[1])


@given(multigraphs(7, 12), seeds)
def test_claims_for_any_table_are_exact(network, seed):
    network = with_random_groups(network, Random(seed))
    table = random_table(network, 0, Random(seed), (0, 5) if seed % 2 else (0,))
    for source, claim in certificate_of(network, table, Settings()).claims.items():
        if claim.survives >= 0:
            assert (claim.any_switch, claim.exposed_to) == oracle.exposure(network, table, source)
        elif claim.any_switch:
            assert oracle.exposure(network, table, source)[0]


@given(multigraphs(10, 18), seeds, SCHEMES)
def test_claims_for_a_schemes_table_are_exact(network, seed, scheme):
    network = with_random_groups(network, Random(seed))
    assert_exact(make_plan(network, Settings(scheme, min_failures=seed % 3), [0]))


@pytest.mark.parametrize("scheme", ["spanning", "header", "duplicate", "circular", "near"])
def test_claims_for_tables_with_tags_and_copies_are_exact(scheme):
    network = with_random_groups(read_topology("bipartite:3x4"), Random(3), 12)
    assert_exact(make_plan(network, Settings(scheme)))


def test_a_table_that_draws_claims_neither():
    network = with_random_groups(read_topology("clique:5"), Random(0))
    claims = [claim for *_, claim in make_plan(network, Settings("random"), [0]).claims()]
    assert not any(claim.any_switch for claim in claims) and any(x.exposed_to for x in claims)


@at_most(50)
@given(multigraphs(8, 14), seeds)
def test_verify_finds_the_claims_that_were_made_up(network, seed):
    plan = make_plan(with_random_groups(network, Random(seed)), Settings("lfa"), [0])
    honest = plan.certificates[0]
    boasts = {at: replace(x, any_switch=True, exposed_to=()) for at, x in honest.claims.items()}
    boasting = replace(plan, certificates={0: replace(honest, claims=boasts)})
    assert verify(plan).holds
    for found in (verify(boasting), verify(plan, switches=True, groups=True)):
        examples = found.counterexamples
        assert all(is_lost(plan.network, plan.tables[0], x.source, x.failed) for x in examples)
        assert {(x.source, x.group) for x in examples} == {
            (at, name)
            for at, claim in honest.claims.items()
            for name in (claim.exposed_to if claim.any_switch else (*claim.exposed_to, None))
        }


@at_most(50)
@given(multigraphs(6, 8), seeds, SCHEMES)
def test_whatever_a_claim_covers_is_survived(network, seed, scheme):
    plan = make_plan(with_random_groups(network, Random(seed)), Settings(scheme), [0])
    for failed in oracle.failure_sets(network, len(network.links)):
        is_covered = coverage(plan.network, failed)
        for source, _, claim in plan.claims():
            assert not (is_covered(claim) and is_lost(network, plan.tables[0], source, failed))


@given(multigraphs(9, 15), seeds, SCHEMES | st.just("any table"))
def test_detours_are_those_of_plain_walks_and_dijkstra(network, seed, scheme):
    network = with_random_weights(network, Random(seed))
    if scheme == "any table":
        table = random_table(network, 0, Random(seed))
    else:
        table = make_plan(network, Settings(scheme), [0]).tables[0]

    def length(arcs):
        return sum(network.links[arc.link].weight for arc in arcs)

    def distances(cut):
        graph = oracle.graph_of(network, range(len(network.links)))
        left = (link for index, link in enumerate(network.links) if index != cut)
        graph.add_weighted_edges_from((x.switch, x.peer, x.weight) for x in left)
        return nx.single_source_dijkstra_path_length(graph, 0)

    cases, lost, longer = [(0, 0)], 0, 0
    for source, shortest in distances(None).items():
        route = walk(network, table, source)
        arcs = route.arcs if route.delivered else []
        if length(arcs) > shortest + 1e-9:
            longer += 1
        for at, arc in enumerate(arcs):
            if arc.link not in [x.link for x in arcs[:at]] and arc.tail in distances(arc.link):
                packet = walk(network, table, source, {arc.link})
                best = length(arcs[:at]) + distances(arc.link)[arc.tail]
                if packet.delivered:
                    cases.append((length(packet.arcs), best))
                else:
                    lost += 1
    found = certificate_of(network, table, Settings()).detours
    expected = *map(sum, zip(*cases)), max(walked - best for walked, best in cases), lost, longer
    figures = found.walked, found.best, found.worst, found.lost, found.longer_routes
    assert figures == pytest.approx(expected)


def test_a_proof_that_would_pass_the_limit_is_refused_before_it_is_begun(monkeypatch):
    plan = make_plan(read_topology("torus:4x60"), Settings(max_failures=1), [0])
    monkeypatch.setattr(Verifier, "verdict", lambda *_: pytest.fail("the search began"))
    monkeypatch.setattr("sidestep.tables.verifier.verifier._TRIAL_STEPS", 300)
    monkeypatch.setenv("SIDESTEP_LIMIT_SCALE", "0.0000001")
    with pytest.raises(InputError, match="search steps"):
        verify(plan, 4)
