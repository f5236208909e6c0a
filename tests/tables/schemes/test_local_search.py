"""The compiled search, against plain walks and brute force."""

from random import Random

import networkx as nx
import oracle
import pytest
from hypothesis import given
from networks import multigraphs, network_of, seeds, stretched, with_random_weights

from sidestep.tables.graphs.blocks import Block, blocks_toward
from sidestep.tables.model.distances import next_hops
from sidestep.tables.model.forwarding import Match, Table
from sidestep.tables.model.plan import Settings
from sidestep.tables.planner import make_plan, unmet_targets, warm_up
from sidestep.tables.readers import read_topology
from sidestep.tables.schemes.search import block_search, local_search
from sidestep.tables.schemes.search.encoding import BlockEncoding
from sidestep.tables.schemes.search.initial_orders import round_one_failure
from sidestep.tables.schemes.search.kernel import goals as kernel_goals
from sidestep.tables.schemes.search.kernel import refine
from sidestep.tables.schemes.search.local_search import Goal, LocalSearch

EFFORT = 100_000


def encodings_of(network):
    blocks = dict.fromkeys(blocks_toward(network, 0).values())
    return [
        BlockEncoding(network, x, next_hops(network, 0))
        for x in blocks
        if len(x.links(network)) > 1
    ]


def table_of(encoding, order):
    entries = {
        Match(switch, in_port): encoding.alternatives(order, state)
        for switch in encoding.switches
        for in_port, state in encoding.states_at(switch)
    }
    return Table(encoding.block.exit, entries)


def shuffled(encoding, rng):
    order = encoding.natural_order()
    for start, end in nx.utils.pairwise(encoding.graph.first_alternative):
        if rng.random() < 0.3 and end - start > 2:
            order[start:end] = rng.sample(range(start, end), end - start)
    return order


@given(multigraphs(12, 20), seeds)
def test_the_initial_order_takes_every_source_round_any_one_link(network, seed):
    network = with_random_weights(network, Random(seed))
    for encoding in encodings_of(network):
        table = table_of(encoding, round_one_failure(encoding))
        assert all(oracle.survives(network, table, source, 1) == 1 for source in encoding.switches)


@given(multigraphs(7, 12), seeds)
def test_a_source_is_given_up_exactly_if_brute_force_loses_it(network, seed):
    rng = Random(seed)
    for encoding in encodings_of(network):
        risks = [network.links_at(at) for at in encoding.switches]
        search, failures = LocalSearch(encoding, risks, rng), rng.randint(1, 3)
        start = shuffled(encoding, rng)
        for source, effort in zip(encoding.switches * 2, [0] * len(encoding.switches) + [3000] * 9):
            search.start(start, {source: Goal(failures, failures)}, {}, start)
            is_given_up, table = search.meet_goals(effort, 50), table_of(encoding, search.order)
            is_lost = oracle.survives(network, table, source, failures) < failures
            survives_switches, _ = oracle.exposure(network, table, source)
            assert (is_lost or not survives_switches) == bool(is_given_up)


def search_with_goals_met():
    network = read_topology("sndlib/nobel-eu")
    encoding = BlockEncoding(network, Block(0, frozenset(range(28))), next_hops(network, 0))
    search, goals = (
        LocalSearch(encoding, (), Random(1)),
        dict.fromkeys(encoding.switches, Goal(2, 2)),
    )
    search.start(shuffled(encoding, Random(1)), goals, {}, encoding.natural_order())
    assert not search.meet_goals(100 * EFFORT, 10_000)
    return encoding, search, search.order.copy()


def survives_two(encoding, order):
    table = table_of(encoding, order)
    return all(
        oracle.survives(encoding.network, table, source, 2) == 2 for source in encoding.switches
    )


def test_dropping_entries_undoes_changes_and_keeps_the_goals():
    encoding, search, before = search_with_goals_met()
    search.drop_entries()
    natural = encoding.natural_order()
    assert (search.order != natural).sum() < (before != natural).sum()
    assert survives_two(encoding, search.order)


def test_fewer_packets_are_lost_under_failure_sets_that_the_search_never_saw():
    encoding, search, before = search_with_goals_met()
    network, rng = encoding.network, Random(2)
    failure_sets = [rng.sample(range(len(network.links)), 5) for _ in range(400)]

    def losses(order):
        table = table_of(encoding, order)
        return sum(
            oracle.breaks(network, table, s, f) for s in encoding.switches for f in failure_sets
        )

    search.set_reference(before, 0 * encoding.always_frozen)
    for _ in range(8):
        last = search.order.copy()
        search.lower_loss(5 * EFFORT)
        search.restore_goals(5 * EFFORT, last)
    assert losses(search.order) < 0.8 * losses(before) and survives_two(encoding, search.order)


def test_the_guarantee_holds_when_the_known_failure_sets_overflow(monkeypatch):
    monkeypatch.setattr(local_search, "_KNOWN_WORDS", 1)
    for network in (stretched(nx.petersen_graph()), read_topology("sndlib/germany50")):
        assert not unmet_targets(make_plan(network, Settings(), [3]))


@pytest.mark.parametrize("least", [1, 2])
def test_the_shortcuts_for_large_blocks_keep_the_guarantee(monkeypatch, least):
    monkeypatch.setattr(block_search, "_THOROUGH_UP_TO", 0)
    for graph in (nx.petersen_graph(), nx.complete_graph(5)):
        plan = make_plan(stretched(graph), Settings(min_failures=least), [0])
        assert plan.tables[0].matched_sources and not unmet_targets(plan)


def test_warming_up_runs_every_compiled_search(monkeypatch):
    compiled = [
        (module, name)
        for module in (kernel_goals, refine)
        for name, value in vars(module).items()
        if hasattr(value, "py_func") and value.targetoptions.get("nogil")  # those that Python calls
    ]
    called = set()
    for module, name in compiled:
        real = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *x, f=real, n=name: called.add(n) or f(*x))
    warm_up()
    assert len(called) == len(compiled) > 3


def test_the_example_in_the_manual():
    network = network_of(["at", "bt", "ct", "ab", "ac"], "tabc")
    (encoding,) = encodings_of(network)
    search, initial = LocalSearch(encoding, (), Random(0)), round_one_failure(encoding)
    traffic = {encoding.ingress(at): 1 for at in encoding.switches}
    search.start(initial, dict.fromkeys(encoding.switches, Goal(2, 2)), traffic)
    assert not search.meet_goals(EFFORT, patience=24)

    def neighbour(port):
        return network.name_of(network.ports[1][port].head) if port else "any"

    assert list(encoding.differing(initial, search.order).values()) == [1]
    entries = {
        neighbour(match.in_port): "".join(neighbour(each.port) for each in entry)
        for match, entry in encoding.entries_at(search.order, [1]).items()
    }
    assert entries == {"b": "tcb", "any": "tbc"}
