from dataclasses import replace
from itertools import combinations, permutations, repeat
from random import Random
from statistics import fmean

import networkx as nx
import pytest
from drawing import at_most
from hypothesis import given
from networks import multigraphs, seeds, with_random_groups, with_random_weights

from sidestep.tables.analysis.comparison import FailureKind, SchemeComparison
from sidestep.tables.analysis.comparison.compared import compared_plan
from sidestep.tables.analysis.comparison.delivery import DeliveryCounter
from sidestep.tables.analysis.comparison.intervals import median_interval, proportion_interval
from sidestep.tables.model.forwarding import Match
from sidestep.tables.model.network import Demand
from sidestep.tables.model.plan import Settings
from sidestep.tables.model.walk import walk
from sidestep.tables.planner import make_plan
from sidestep.tables.readers import read_topology
from sidestep.tables.workers import in_this_process


def weighted_graph(network, failed=(), weights=None):
    graph = nx.MultiGraph()
    graph.add_nodes_from(range(len(network.switches)))
    for index, link in enumerate(network.links):
        if index not in failed:
            graph.add_edge(
                link.switch, link.peer, weight=weights[index] if weights else link.weight
            )
    return graph


def plainly(plan, failure_sets):
    """Walk every pair under every set."""
    network, arrived, stretches, peaks = plan.network, [], [], []
    for failed in failure_sets:
        distance = dict(nx.all_pairs_dijkstra_path_length(weighted_graph(network, failed)))
        load = dict.fromkeys(network.arcs, 0)
        for source, to in permutations(distance, 2):
            if to in distance[source]:
                packet = walk(network, plan.tables[to], source, failed)
                arrived.append(packet.delivered)
                if packet.delivered and distance[source][to]:
                    length = sum(network.links[arc.link].weight for arc in packet.arcs)
                    stretches.append(length / distance[source][to])
                own = (
                    x.volume for x in network.demands if (x.source, x.destination) == (source, to)
                )
                volume = sum(own) if network.demands else 1
                for arc in packet.crossings:
                    load[arc] += volume
        peaks.append(max(load.values()))
    stretch = fmean(stretches) if stretches else None
    return len(arrived), sum(arrived), stretch, fmean(peaks), max(peaks)


@at_most(25)
@given(multigraphs(5, 7), seeds)
def test_exact_figures_match_a_plain_count(network, seed):
    rng, size = Random(seed), len(network.switches)
    demands = [Demand(*rng.sample(range(size), 2), rng.random()) for _ in range(seed % 2 * 6)]
    network = replace(with_random_weights(network, rng), demands=tuple(demands))
    network = with_random_groups(network, rng)
    plans = {x: make_plan(network, Settings(x)) for x in ("shortest", "lfa", "perfect", "auto")}
    compared = list(map(compared_plan, plans.values()))
    parts = {
        FailureKind.LINKS: [{link} for link in range(len(network.links))],
        FailureKind.SWITCHES: [
            {x.link for x in network.arcs if x.tail == at} for at in range(size)
        ],
        FailureKind.GROUPS: list(network.groups.values()),
    }
    for failing, links in parts.items():
        for x in SchemeComparison(network, range(size), compared, failing, 2, 100, 0).run(
            in_this_process
        ):
            sets = [set().union(*each) for each in combinations(links, x.failures)]
            figures = x.connected, x.delivered, x.stretch, x.mean_highest_load, x.highest_load
            assert x.is_exact and figures == pytest.approx(plainly(plans[x.scheme], sets))
            assert not x.is_proved or (x.delivered == x.connected)


@pytest.mark.parametrize("scheme", ["lfa", "perfect"])
def test_the_intervals_cover_the_truth_about_as_often_as_they_say(scheme):
    plan = make_plan(read_topology("sndlib/polska"), Settings(scheme))
    all_counts = map(
        DeliveryCounter(plan.network, range(12), [compared_plan(plan)]).count,
        map(frozenset, combinations(range(18), 3)),
        repeat(None),
    )
    every = [(counts.delivered, counts.connected) for (counts,) in all_counts]
    truth, rng = sum(x for x, _ in every) / sum(x for _, x in every), Random(0)
    intervals = [proportion_interval(rng.choices(every, k=60)) for _ in range(1000)]
    assert 920 <= sum(low <= truth <= high for low, high in intervals) <= 985


def test_no_loss_in_a_sample_is_no_certainty():
    assert proportion_interval([(50, 50)] * 100) == pytest.approx((0.963, 1), abs=1e-3)


def test_the_interval_of_a_median_is_the_textbook_one():
    assert median_interval(range(1, 31)) == (10, 21)
    assert median_interval(range(1, 7)) == (1, 6) and median_interval(range(5)) is None


@given(multigraphs(7, 12), seeds)
def test_an_alternate_is_loop_free_and_protects_the_next_switch_if_any_does(network, seed):
    network = with_random_weights(network, Random(seed))
    far = dict(nx.all_pairs_dijkstra_path_length(weighted_graph(network, (), network.costs)))
    entries = make_plan(network, Settings("lfa"), [0]).tables[0].entries
    for at in far[0].keys() - {0}:
        primary, *spare = (network.ports[at][choice.port] for choice in entries[Match(at)])
        others = [arc for arc in network.arcs_from(at) if arc != primary]
        free = [x for x in others if far[x.head][0] < far[x.head][at] + far[at][0]]
        best = [
            x for x in free if far[x.head][0] < far[x.head][primary.head] + far[primary.head][0]
        ]
        assert network.costs[primary.link] + far[primary.head][0] == far[at][0]
        assert len(spare) == bool(free) and set(spare) <= set(best or free)
