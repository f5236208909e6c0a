"""The schemes of Chiesa et al., "Exploring the Limits of Static Resilient Routing"."""

from dataclasses import replace
from itertools import combinations
from random import Random

import networkx as nx
import oracle
import pytest
from drawing import at_most
from hypothesis import given
from hypothesis import strategies as st
from networks import k_connected, multigraphs, network_of, random_table, seeds, shuffled

from sidestep.tables.analysis.failures import cuts_along_walk
from sidestep.tables.errors import InputError
from sidestep.tables.graphs.products import as_product
from sidestep.tables.graphs.spanning import spanning_arborescences
from sidestep.tables.model.forwarding import Copies, Draw, Table, Ttl
from sidestep.tables.model.hops import Outcome
from sidestep.tables.model.plan import COUNTING, EXHAUSTIVE_SEARCH, DeliveryBound, Promise, Settings
from sidestep.tables.model.walk import walk
from sidestep.tables.planner import make_plan
from sidestep.tables.readers import read_topology
from sidestep.tables.schemes.entries import fewest_entries
from sidestep.tables.schemes.spanning.circular import circular_entries
from sidestep.tables.schemes.spanning.randomized import best_q, weights_for
from sidestep.tables.storage.plan_file import decode_plan, encode_plan
from sidestep.tables.verifier.checks import verify
from sidestep.tables.verifier.probabilities import exact_delivery
from sidestep.tables.verifier.proofs import certify
from sidestep.tables.verifier.verifier import Verifier

few = at_most(12)


def planned(scheme, k, seed, most_switches=8, **options):
    rng = Random(seed)
    network = k_connected(rng, k, most_switches)
    destination = rng.randrange(len(network.switches))
    plan = make_plan(network, Settings(scheme, seed, **options), [destination])
    return network, plan.tables[destination], plan.certificates[destination]


def assert_survives(network, table, certificate, failures):
    """By exact search on the finished table, with the TTL that the switches will use."""
    verifier = Verifier(network, table)
    for source, claim in certificate.claims.items():
        verdict = verifier.verdict(source, failures)
        assert verdict.survives == failures <= claim.survives
        assert table.ttl is not Ttl.SHORT or certificate.longest_walk <= 63


def hard_cases(network, table, most, seed):
    """Failure sets that lie along the packet's way, as random ones seldom do."""
    rng = Random(seed)
    for source in set(range(len(network.switches))) - {table.destination}:
        for count in [*range(most + 1)] * 3:
            yield source, cuts_along_walk(network, table, source, count, rng)


@given(st.integers(2, 9), seeds, st.booleans())
def test_arborescences_span_and_are_disjoint(k, seed, halves):
    network = k_connected(Random(seed), k, 12)
    trees = spanning_arborescences(network, 0, Random(seed), halves)
    assert len(trees) == k
    for tree in trees:
        assert all(network.arcs[arc.id] == arc and arc.tail == at for at, arc in tree.items())
        assert nx.is_arborescence(nx.DiGraph((arc.head, arc.tail) for arc in tree.values()))
        assert tree.keys() == set(range(1, len(network.switches)))
    size = len(network.switches) - 1
    assert len({arc for tree in trees for arc in tree.values()}) == k * size
    if halves:
        for half in (trees[: k // 2], trees[k // 2 : k // 2 * 2]):
            assert len({arc.link for tree in half for arc in tree.values()}) == k // 2 * size


@pytest.mark.parametrize(("k", "failures"), [(2, 1), (3, 2), (4, 1), (5, 2), (6, 2), (7, 3)])
@few
@given(seed=seeds)
def test_circular(k, failures, seed):
    network, table, certificate = planned("circular", k, seed, max_failures=0)
    assert_survives(network, table, certificate, failures)
    if k <= 3:
        for source, failed in hard_cases(network, table, failures, seed):
            assert sum(len(hop.skipped) for hop in walk(network, table, source, failed).hops) <= 4


@pytest.mark.parametrize(
    ("k", "failures"), [(2, 1), (3, 2), (4, 3), (5, 4), (6, 3), (7, 3), (8, 4)]
)
@at_most(30)
@given(seed=seeds)
def test_spanning(k, failures, seed):
    is_family = as_product(k_connected(Random(seed), k, 12)) is not None
    network, table, certificate = planned(
        "spanning", k, seed, 12, max_failures=4 if is_family else 0
    )
    assert not table.uses_tags and not table.matched_sources and not table.branches
    assert_survives(network, table, certificate, failures)
    for source, failed in hard_cases(network, table, failures, seed):
        hops = walk(network, table, source, failed).hops
        assert sum(len(hop.skipped) for hop in hops) <= 2 * len(failed)
        assert len(hops) <= certificate.longest_walk


def two_pod_clos():
    """Every aggregation switch reaches every core, unlike in a fat tree."""
    aggregation = [(pod, f"a{pod}{n}") for pod in range(2) for n in range(6)]
    edges = [(switch, f"core{n}") for _, switch in aggregation for n in range(6)]
    return network_of(
        edges + [(switch, f"e{pod}{n}") for pod, switch in aggregation for n in range(3)]
    )


FAMILIES = {
    "clique:8": 7,
    "bipartite:6x6": 6,
    "bipartite:6x8": 6,
    "hypercube:6": 6,
    "ghc:3x3x3": 6,
    "ghc:2x4x3": 6,
    "torus:5x6": 4,
    "torus:3x4x5": 6,
    "torus:5x2x6x2": 6,
    "fattree:12": 6,
    "two pods": 6,
}


@pytest.mark.parametrize(("name", "k"), FAMILIES.items())
def test_families_survive_k_minus_one_whatever_their_labels(name, k):
    rng = Random(name)
    network = shuffled(two_pod_clos() if name == "two pods" else read_topology(name), rng)
    by_degree = {len(network.ports[at]): at for at in range(len(network.switches))}
    destinations = {*by_degree.values(), rng.randrange(len(network.switches))}
    plan = make_plan(network, Settings("spanning"), destinations)
    for destination, table in plan.tables.items():
        assert not table.uses_tags and not table.matched_sources
        assert_survives(network, table, plan.certificates[destination], k - 1)


def test_near_misses_are_not_taken_for_products():
    torus = read_topology("torus:5x5")
    edges = [(link.switch, link.peer) for link in torus.links]
    (a, b), (c, d) = edges[-1], edges[20]
    assert len(as_product(torus).factors) == 2
    for wrong in (edges[:-1], [*edges, edges[-1]], [*edges[:20], (a, d), *edges[21:-1], (c, b)]):
        assert as_product(network_of(wrong)) is None
    assert as_product(network_of(nx.petersen_graph().edges)) is None


@given(multigraphs(6, 13), seeds, st.sampled_from(["auto", "perfect", None]))
def test_counting_never_proves_more_than_the_search(network, seed, scheme):
    table = random_table(network, 0, Random(seed), (0, 1))
    if scheme:
        table = make_plan(network, Settings(scheme), [0]).tables[0]
    verifier = Verifier(network, table)
    for source in verifier.connectivity:
        count = verifier.lower_bound(source)
        assert oracle.survives(network, table, source, min(count.survives, 3)) == min(
            count.survives, 3
        )
        assert verifier.verdict(source, count.survives).survives == count.survives
        for failed in oracle.failure_sets(network, min(count.survives, 2)):
            assert oracle.hops_to_arrive(network, table, source, failed) <= count.hop_bound


def test_auto_takes_a_construction_that_proves_more_on_shortest_routes():
    network = read_topology("hypercube:7")
    plan = make_plan(network, Settings(), [5])
    assert {(claim.survives, claim.method) for *_, claim in plan.claims()} == {(6, COUNTING)}
    distance = nx.shortest_path_length(oracle.graph_of(network), 5)
    assert all(len(walk(network, plan.tables[5], at).hops) == distance[at] for at in distance)
    assert verify(plan).holds and verify(plan).checked == {6: 127}


@pytest.mark.parametrize("k", range(2, 8))
@few
@given(seed=seeds)
def test_header(k, seed):
    network, table, certificate = planned("header", k, seed, 8 if k < 6 else 5, max_failures=0)
    assert_survives(network, table, certificate, k - 1)
    assert {match.tag for match in table.entries} <= set(range(8))
    for source, failed in hard_cases(network, table, k - 1, seed):
        hops = walk(network, table, source, failed).hops
        assert len(hops) <= certificate.longest_walk
        assert sum(bool(hop.skipped) for hop in hops) <= 3 * k
        assert failed or not any(hop.tag for hop in hops)


@pytest.mark.parametrize("k", range(2, 8))
@few
@given(seed=seeds)
def test_duplicate(k, seed):
    network, table, certificate = planned("duplicate", k, seed, max_failures=0)
    assert_survives(network, table, certificate, k - 1)
    for source, failed in hard_cases(network, table, k - 1, seed):
        packet = walk(network, table, source, failed)
        arrived, made = oracle.arriving_copies(network, table, source, failed)
        assert (packet.arrivals, len(packet.others)) == (arrived, made) and arrived
        if k % 2 == 0 or not failed:
            assert made <= (len(failed) if len(failed) < k // 2 else k - 1)


@few
@given(st.integers(4, 5), seeds)
def test_the_search_over_copies_agrees_with_brute_force_on_damaged_tables(k, seed):
    network, table, _ = planned("duplicate", k, seed, 5)
    rng, entries = Random(seed), dict(table.entries)
    for match in rng.sample(list(entries), min(2, len(entries))):
        last = entries[match][-1]
        entries[match] = (
            (*entries[match][:-1], Copies(last.entries[1:])) if isinstance(last, Copies) else ()
        )
        entries[match] = entries[match] or table.entries[match][:1]
    table = replace(table, entries=entries)
    verifier = Verifier(network, table)
    for source in verifier.connectivity:
        losing = (
            len(failed) - 1
            for failed in oracle.failure_sets(network, 4)
            if not oracle.arriving_copies(network, table, source, failed)[0]
            and nx.has_path(oracle.graph_of(network, failed), source, table.destination)
        )
        assert verifier.verdict(source, 4).survives == next(losing, 4)


@pytest.mark.parametrize("q", [None, 0.2, 0.8])
@few
@given(k=st.integers(2, 7), seed=seeds)
def test_random_keeps_its_delivery_bound_and_the_bound_on_its_mean_switches(q, k, seed):
    network, table, certificate = planned("random", k, seed, 7, q=q)
    assert (
        certificate.delivery_bound.failures == k - 1
        and 0.9 < certificate.delivery_bound.probability < 1
    )
    assert {claim.survives for claim in certificate.claims.values()} == {0}
    each, bounce = weights_for(q or best_q(k - 1, k), k)
    used = k * each / (k * each + bounce)
    assert abs(used - (q or best_q(k - 1, k))) <= 0.01
    cases = list(hard_cases(network, table, k - 1, seed))
    for source, failed in cases[k - 1 :: k + 1]:
        exact, t = exact_delivery(network, table, source, failed), len(failed) / k
        assert exact.delivery >= certificate.delivery_bound.probability
        assert exact.mean_draws <= t / ((1 - used) * used * (1 - t)) + 1 / (1 - used)


def test_the_exact_delivery_agrees_with_sampled_walks():
    network = read_topology("torus:3x3")
    table, rng = make_plan(network, Settings("random"), [0]).tables[0], Random(1)
    failed = [arc.link for arc in network.arcs_from(0)][:3]
    walks = [walk(network, table, 4, failed, draws=rng) for _ in range(3000)]
    draws = sum(hop.is_drawn for each in walks for hop in each.hops[1:]) / len(walks)
    assert draws == pytest.approx(exact_delivery(network, table, 4, failed).mean_draws, rel=0.06)
    assert draws > 1 and all(each.delivered for each in walks)


def test_a_delivery_bound_that_does_not_follow_from_the_table_fails_verification():
    plan = make_plan(read_topology("clique:4"), Settings("random"), [0])
    assert verify(plan).holds
    table, certificate = plan.tables[0], plan.certificates[0]
    boast = replace(
        certificate, delivery_bound=DeliveryBound(3, certificate.delivery_bound.probability)
    )
    assert verify(replace(plan, certificates={0: boast})).unproved_bounds == [0]
    entries = {
        m: (*entry[:-1], Draw(entry[-1].weights[:1])) if m.in_port else entry
        for m, entry in table.entries.items()
    }
    assert verify(replace(plan, tables={0: replace(table, entries=entries)})).unproved_bounds == [0]


def test_a_false_promise_is_not_believed():
    network = read_topology("clique:7")
    entries = make_plan(network, Settings("shortest"), [0]).tables[0].entries
    _, certificate = certify(network, 0, entries, Settings(), Promise(5, "a hunch", 1, 1))
    assert {(x.survives, x.method) for x in certificate.claims.values()} == {(0, EXHAUSTIVE_SEARCH)}


def test_the_loop_of_figure_1_and_the_good_order():
    network = network_of([*["ab", "ab", "ad", "ad", "bd", "bd"]], "dab")
    a, b = 1, 2
    ab_active, ab_failed, ad_active, ad_failed, bd_active, bd_failed = range(6)

    def tree(from_a, from_b):
        return {x.tail: x for x in network.arcs if (x.tail, x.link) in ((a, from_a), (b, from_b))}

    blue, orange = tree(ad_failed, ab_active), tree(ab_failed, bd_active)
    red, green = tree(ab_active, bd_failed), tree(ad_active, ab_failed)
    bad, good = (
        Table(0, fewest_entries(circular_entries(network, order)))
        for order in ([blue, orange, red, green], [blue, green, orange, red])
    )
    verdict = Verifier(network, bad).verdict(a, 3)
    assert verdict.breaking_links == {ab_failed, ad_failed, bd_failed}
    assert walk(network, bad, a, verdict.breaking_links).outcome is Outcome.LOOPED
    assert all(Verifier(network, good).verdict(source, 3).survives == 3 for source in (a, b))
    assert all(walk(network, good, a, failed).delivered for failed in combinations(range(6), 3))


@pytest.mark.parametrize("scheme", ["circular", "spanning", "header", "duplicate", "random"])
def test_plans_are_stored_whole_and_refusals_name_a_scheme_that_fits(scheme):
    plan = make_plan(
        read_topology("clique:6"), Settings(scheme, q=0.3 if scheme == "random" else None), [0]
    )
    assert decode_plan(encode_plan(plan), "p") == plan and verify(plan).holds
    with pytest.raises(InputError, match=r"the link 2 -- 3 is a bridge; the scheme auto fits"):
        make_plan(network_of([(0, 1), (1, 2), (2, 0), (2, 3)]), Settings(scheme))
    with pytest.raises(InputError, match="2 has no path to 0"):
        make_plan(network_of([(0, 1), (0, 1)], range(3)), Settings(scheme))
