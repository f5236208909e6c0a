"""The compiled search, against plain walks and brute force."""

from random import Random

import networkx as nx
import oracle
from hypothesis import given
from networks import multigraphs, seeds, stretched

from sidestep.tables.model.forwarding import Match, Table
from sidestep.tables.model.plan import Settings
from sidestep.tables.planner import make_plan, unmet_demands, warm_up
from sidestep.tables.readers import read_topology
from sidestep.tables.schemes.search import repair
from sidestep.tables.schemes.search import repair as repair_module
from sidestep.tables.schemes.search.draft import Draft
from sidestep.tables.schemes.search.repair import Goal, Repair

EFFORT = 100_000


def table_of(draft, order):
    rows = {
        Match(switch, in_port): draft.alternatives(order, state)
        for switch in draft.blocks
        for in_port, state in draft.states_at(switch)
    }
    return Table(0, rows)


def shuffled(draft, rng):
    order = draft.natural_order()
    for start, end in nx.utils.pairwise(draft.graph.first_slot):
        if rng.random() < 0.3:
            order[start:end] = rng.sample(range(start, end), end - start)
    return order


def falls_short(network, table, source, failures):
    shortest = nx.shortest_path_length(oracle.graph_of(network), source, 0)
    if oracle.hops_to_arrive(network, table, source, ()) != shortest:
        return True
    return oracle.survives(network, table, source, failures) < failures


@given(multigraphs(7, 12), seeds)
def test_shortfalls_agree_with_brute_force_before_and_after_a_search(network, seed):
    rng, draft = Random(seed), Draft(network, 0)
    repair, failures = Repair(draft, rng), rng.randint(0, 3)
    start = shuffled(draft, rng)
    searched = repair.search(start, dict.fromkeys(draft.blocks, Goal(failures, failures)), 300)
    for order in (searched, start):
        short = repair.short_of(order, dict.fromkeys(draft.blocks, failures))
        for source in draft.blocks:
            expected = falls_short(network, table_of(draft, order), source, failures)
            assert expected == (not short.isdisjoint(draft.entries(source)))


def repaired(topology):
    draft = Draft(read_topology(topology), 0)
    repair, goals = Repair(draft, Random(1)), dict.fromkeys(draft.blocks, Goal(2, 2))
    return draft, repair, repair.search(shuffled(draft, Random(1)), goals, 100 * EFFORT)


def test_tidying_undoes_changes_and_keeps_the_goals():
    draft, repair, order = repaired("sndlib/nobel-eu")
    natural, survived = draft.natural_order(), dict.fromkeys(draft.blocks, 2)
    tidied = repair.tidy(order, survived, 100 * EFFORT, natural)
    assert (tidied != natural).sum() < (order != natural).sum()
    assert not repair.short_of(tidied, survived)


def test_fewer_packets_are_lost_under_failure_sets_that_the_search_never_saw():
    draft, repair, order = repaired("sndlib/nobel-eu")
    network, survived, rng = draft.network, dict.fromkeys(draft.blocks, 2), Random(2)
    failure_sets = [rng.sample(range(len(network.links)), 5) for _ in range(400)]

    def losses(order):
        table = table_of(draft, order)
        return sum(oracle.breaks(network, table, s, f) for s in draft.blocks for f in failure_sets)

    better = repair.lower_loss(order, survived, 50 * EFFORT)
    assert losses(better) < 0.8 * losses(order)
    assert not repair.short_of(better, survived)


def test_the_guarantee_holds_when_the_pool_overflows(monkeypatch):
    monkeypatch.setattr(repair_module, "_POOL_WORDS", 1)
    for network in (stretched(nx.petersen_graph()), read_topology("sndlib/germany50")):
        assert not unmet_demands(make_plan(network, Settings(), [3]))


def test_warming_up_runs_every_compiled_search(monkeypatch):
    called = set()
    for name in ("search_lists", "mark_misses", "tidy", "lower_loss"):
        real = getattr(repair, name)
        monkeypatch.setattr(repair, name, lambda *x, f=real, n=name: called.add(n) or f(*x))
    warm_up()
    assert len(called) == 4
