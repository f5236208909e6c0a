"""The compiled search, against plain walks and brute force."""

from random import Random

import networkx as nx
import oracle
import pytest
from hypothesis import given
from networks import multigraphs, seeds, stretched, with_random_weights

from sidestep.tables.graphs.blocks import Block, blocks_toward
from sidestep.tables.model.distances import next_hops
from sidestep.tables.model.forwarding import Match, Table
from sidestep.tables.model.plan import Settings
from sidestep.tables.planner import make_plan, unmet_demands, warm_up
from sidestep.tables.readers import read_topology
from sidestep.tables.schemes.search import designer
from sidestep.tables.schemes.search import repair as repair_module
from sidestep.tables.schemes.search.draft import Draft
from sidestep.tables.schemes.search.kernel import refine, search
from sidestep.tables.schemes.search.repair import Goal, Repair
from sidestep.tables.schemes.search.starts import round_one_failure

EFFORT = 100_000


def drafts_of(network):
    blocks = dict.fromkeys(blocks_toward(network, 0).values())
    return [Draft(network, x, next_hops(network, 0)) for x in blocks if len(x.links(network)) > 1]


def table_of(draft, order):
    entries = {
        Match(switch, in_port): draft.alternatives(order, state)
        for switch in draft.switches
        for in_port, state in draft.states_at(switch)
    }
    return Table(draft.block.exit, entries)


def shuffled(draft, rng):
    order = draft.natural_order()
    for start, end in nx.utils.pairwise(draft.graph.first_slot):
        if rng.random() < 0.3 and end - start > 2:
            order[start:end] = rng.sample(range(start, end), end - start)
    return order


@given(multigraphs(12, 20), seeds)
def test_the_first_lists_take_every_source_round_any_one_link(network, seed):
    network = with_random_weights(network, Random(seed))
    for draft in drafts_of(network):
        table = table_of(draft, round_one_failure(draft))
        assert all(oracle.survives(network, table, source, 1) == 1 for source in draft.switches)


@given(multigraphs(7, 12), seeds)
def test_a_source_is_given_up_exactly_if_brute_force_loses_it(network, seed):
    rng = Random(seed)
    for draft in drafts_of(network):
        hazards = [network.links_at(at) for at in draft.switches]
        repair, failures, start = (
            Repair(draft, hazards, rng),
            rng.randint(1, 3),
            shuffled(draft, rng),
        )
        for source, effort in zip(draft.switches * 2, [0] * len(draft.switches) + [3000] * 9):
            repair.start(start, {source: Goal(failures, failures)}, {}, start)
            is_given_up, table = repair.secure(effort, 50), table_of(draft, repair.order)
            is_lost = oracle.survives(network, table, source, failures) < failures
            is_lost |= not oracle.exposure(network, table, source)[0]
            assert is_lost == bool(is_given_up)


def secured():
    network = read_topology("sndlib/nobel-eu")
    draft = Draft(network, Block(0, frozenset(range(28))), next_hops(network, 0))
    repair, goals = Repair(draft, (), Random(1)), dict.fromkeys(draft.switches, Goal(2, 2))
    repair.start(shuffled(draft, Random(1)), goals, {}, draft.natural_order())
    assert not repair.secure(100 * EFFORT, 10_000)
    return draft, repair, repair.order.copy()


def survives_two(draft, order):
    table = table_of(draft, order)
    return all(oracle.survives(draft.network, table, source, 2) == 2 for source in draft.switches)


def test_tidying_undoes_changes_and_keeps_the_goals():
    draft, repair, before = secured()
    repair.tidy()
    natural = draft.natural_order()
    assert (repair.order != natural).sum() < (before != natural).sum()
    assert survives_two(draft, repair.order)


def test_fewer_packets_are_lost_under_failure_sets_that_the_search_never_saw():
    draft, repair, before = secured()
    network, rng = draft.network, Random(2)
    failure_sets = [rng.sample(range(len(network.links)), 5) for _ in range(400)]

    def losses(order):
        table = table_of(draft, order)
        return sum(
            oracle.breaks(network, table, s, f) for s in draft.switches for f in failure_sets
        )

    repair.lean_toward(before, 0 * draft.settled)
    for _ in range(8):
        last = repair.order.copy()
        repair.lower_loss(5 * EFFORT)
        repair.resecure(5 * EFFORT, last)
    assert losses(repair.order) < 0.8 * losses(before) and survives_two(draft, repair.order)


def test_the_guarantee_holds_when_the_pool_overflows(monkeypatch):
    monkeypatch.setattr(repair_module, "_POOL_WORDS", 1)
    for network in (stretched(nx.petersen_graph()), read_topology("sndlib/germany50")):
        assert not unmet_demands(make_plan(network, Settings(), [3]))


@pytest.mark.parametrize("least", [1, 2])
def test_the_shortcuts_for_large_blocks_keep_the_guarantee(monkeypatch, least):
    monkeypatch.setattr(designer, "_THOROUGH_UP_TO", 0)
    for graph in (nx.petersen_graph(), nx.complete_graph(5)):
        plan = make_plan(stretched(graph), Settings(min_failures=least), [0])
        assert plan.tables[0].matched_sources and not unmet_demands(plan)


def test_warming_up_runs_every_compiled_search(monkeypatch):
    compiled = [
        (module, name)
        for module in (search, refine)
        for name, value in vars(module).items()
        if hasattr(value, "py_func")
    ]
    called = set()
    for module, name in compiled:
        real = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *x, f=real, n=name: called.add(n) or f(*x))
    warm_up()
    assert len(called) == len(compiled) > 3
