from dataclasses import replace
from random import Random

import oracle
import pytest
from hypothesis import given
from hypothesis import strategies as st
from networks import multigraphs, network_of, random_table, seeds

from sidestep.tables.model.forwarding import Table, Ttl
from sidestep.tables.model.hops import Outcome
from sidestep.tables.model.plan import Settings
from sidestep.tables.model.walk import walk
from sidestep.tables.planner import make_plan
from sidestep.tables.readers import read_topology
from sidestep.tables.verifier.checks import verify
from sidestep.tables.verifier.verifier import Verifier

DEPTH = 3
small = multigraphs(7, 11)


def assert_agrees_with_brute_force(network, table):
    verifier = Verifier(network, table)
    for source in verifier.connectivity:
        verdict = verifier.verdict(source, DEPTH)
        assert verdict.survives == oracle.survives(network, table, source, DEPTH)
        walks = (
            oracle.hops_to_arrive(network, table, source, failed)
            for failed in oracle.failure_sets(network, verdict.survives)
        )
        assert verdict.longest_walk >= max(filter(None, walks), default=0)
        if verdict.survives == DEPTH:
            assert verdict.breaking_links is None
        else:
            assert len(verdict.breaking_links) == verdict.survives + 1
            assert oracle.breaks(network, table, source, verdict.breaking_links)
            assert not walk(network, table, source, verdict.breaking_links).delivered


@given(small, seeds, st.sampled_from([(0,), (0, 1)]))
def test_arbitrary_tables(network, seed, tags):
    assert_agrees_with_brute_force(network, random_table(network, 0, Random(seed), tags))


@given(small, st.sampled_from(["auto", "perfect", "shortest"]))
def test_the_schemes_tables(network, scheme):
    assert_agrees_with_brute_force(network, make_plan(network, Settings(scheme), [0]).tables[0])


@given(small, seeds)
def test_good_tables_with_one_fault(network, seed):
    rng = Random(seed)
    entries = dict(make_plan(network, Settings(), [0]).tables[0].entries)
    for match in rng.sample(list(entries), min(1, len(entries))):
        entries[match] = rng.choice([entries[match][::-1], entries[match][:-1], entries[match][1:]])
    assert_agrees_with_brute_force(network, Table(0, entries))


@pytest.mark.parametrize("seed", range(12))
def test_proofs_are_reused_soundly_where_long_detours_merge(seed):
    rng = Random(seed)
    edges = [(n, (n + 1) % 10) for n in range(10)] + [rng.sample(range(10), 2) for _ in range(6)]
    network = network_of(edges)
    assert_agrees_with_brute_force(network, make_plan(network, Settings(), [0]).tables[0])


@given(small, seeds, st.sampled_from(Ttl))
def test_a_walk_agrees_with_the_oracle_and_always_ends(network, seed, ttl):
    rng = Random(seed)
    table = replace(random_table(network, 0, rng, (0, 1)), ttl=ttl)
    failed = [link for link in range(len(network.links)) if rng.random() < 0.3]
    for source in range(len(network.switches)):
        packet = walk(network, table, source, failed)
        hops = len(packet.hops) if packet.delivered else None
        assert hops == oracle.hops_to_arrive(network, table, source, failed)
        if packet.outcome is Outcome.LOOPED:
            laps = walk(network, table, source, failed, laps=True)
            assert laps.outcome is Outcome.EXPIRED


@pytest.mark.parametrize(
    ("hops", "ttl"), [(63, Ttl.SHORT), (64, Ttl.LONG), (254, Ttl.LONG), (255, Ttl.TURNS)]
)
def test_the_ttl_is_as_large_as_the_longest_walk_needs(hops, ttl):
    line = network_of([(n, n + 1) for n in range(hops)])
    plan = make_plan(line, Settings("shortest"), [0])
    assert (plan.tables[0].ttl, plan.certificates[0].longest_walk) == (ttl, hops)
    assert walk(line, plan.tables[0], hops).delivered


def test_a_walk_longer_than_the_ttl_is_a_counterexample():
    ring = read_topology("ring:70")
    plan = make_plan(ring, Settings(), [0])
    assert not verify(plan).counterexamples
    table = replace(plan.tables[0], ttl=Ttl.SHORT)
    found = verify(replace(plan, tables={0: table})).counterexamples
    assert {each.source for each in found} == {
        source for source in range(1, 70) if oracle.survives(ring, table, source, 1) < 1
    }
    assert {walk(ring, table, x.source, x.failed).outcome for x in found} == {Outcome.EXPIRED}


def test_the_guard_counts_only_from_the_first_failover():
    edges = [(n, n + 1) for n in range(80)] + [(0, 1), (79, 80)]
    network = network_of(edges)
    table = replace(make_plan(network, Settings(), [0]).tables[0], ttl=Ttl.SHORT)
    first, *_, last = walk(network, table, 80).arcs
    assert walk(network, table, 80, [last.link]).delivered
    late = walk(network, table, 80, [first.link])
    assert (late.outcome, len(late.hops)) == (Outcome.EXPIRED, 64)
    verifier = Verifier(network, table)
    assert [verifier.verdict(source, 1).breaking_links for source in (79, 80)] == [
        None,
        {first.link},
    ]
