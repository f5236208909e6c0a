"""The forecasts, the cuts and the best cable, each against trying everything."""

from collections import Counter
from dataclasses import replace
from itertools import combinations, permutations
from random import Random

import networkx as nx
import oracle
import pytest
from networks import network_of, random_multigraph, with_random_groups

from sidestep.tables.analysis.what_if.cables import best_new_cable, smallest_cuts
from sidestep.tables.analysis.what_if.impact import Failures, forecast
from sidestep.tables.analysis.what_if.report import impact_report
from sidestep.tables.model.network import Demand
from sidestep.tables.model.plan import Settings
from sidestep.tables.model.walk import walk
from sidestep.tables.planner import make_plan
from sidestep.tables.readers import read_topology
from sidestep.tables.workers import in_this_process


def paths_by_pair(edges, count):
    graph = nx.empty_graph(count)
    for (near, far), parallel in Counter(tuple(sorted(edge)) for edge in edges).items():
        graph.add_edge(near, far, capacity=parallel)
    return {pair: nx.maximum_flow_value(graph, *pair) for pair in combinations(range(count), 2)}


def small_networks():
    yield from map(read_topology, ("ring:6", "clique:4", "torus:3x3"))
    yield from (random_multigraph(Random(seed), 7, 16) for seed in range(25))


@pytest.mark.parametrize("network", list(small_networks()))
def test_the_smallest_cuts_and_the_best_cable_are_those_of_brute_force(network):
    count, edges = len(network.switches), [(link.switch, link.peer) for link in network.links]
    before, cuts = paths_by_pair(edges, count), smallest_cuts(network)
    least = min(before.values())
    if least:
        sides = (set(x) for size in range(1, count) for x in combinations(range(1, count), size))
        expected = [x for x in sides if sum((a in x) != (b in x) for a, b in edges) == least]
        found = [set(range(count)) - side if 0 in side else side for side in cuts]
        assert sorted(map(sorted, found)) == sorted(map(sorted, expected))

    def helped(cable):
        after = paths_by_pair([*edges, cable], count)
        return 2 * sum(before[pair] == least < after[pair] for pair in before)

    cable = best_new_cable(network, cuts)
    assert (cable.paths, cable.weakest_pairs) == (least, 2 * list(before.values()).count(least))
    assert cable.helped_pairs == helped(cable.ends)
    if count < 8:
        assert cable.helped_pairs == max(map(helped, before))


def test_one_switch_needs_no_cable():
    network = network_of([], nodes=["a"])
    assert best_new_cable(network, smallest_cuts(network)) is None


def everything_walked(plan, failed):
    """Return the hops of each delivered pair, and the load of each arc."""
    hops, load = {}, Counter()
    for source, destination in permutations(range(len(plan.network.switches)), 2):
        packet = walk(plan.network, plan.tables[destination], source, failed)
        if packet.delivered:
            hops[source, destination] = len(packet.hops)
            load.update(arc.id for arc in packet.crossings)
    return hops, load


@pytest.mark.parametrize("scheme", ["auto", "shortest", "duplicate", "random", "backup-paths"])
def test_a_forecast_is_what_walking_every_pair_again_gives(scheme):
    rng = Random(1)
    network = with_random_groups(read_topology("regular:3,8,5"), rng)
    plan, current = make_plan(network, Settings(scheme)), frozenset({rng.randrange(12)})
    trials = [Failures(tuple(rng.sample(range(12), rng.randint(1, 4)))) for _ in range(12)]
    trials += Failures((3,), (0,)), Failures((), (1, 6)), Failures(groups=tuple(network.groups)[:1])
    found = forecast(plan, current, trials, in_this_process, lists_routes=True)
    before, load = everything_walked(plan, current)
    assert found.load == load
    for failures, impact in zip(trials, found.impacts):
        failed = current | failures.links_down(network)
        after, load = everything_walked(plan, failed)
        working = set(range(8)) - set(failures.switches)
        missing = [pair for pair in permutations(sorted(working), 2) if pair not in after]
        cut_off = [pair for pair in missing if not oracle.has_path(network, *pair, failed)]
        assert (sorted(impact.cut_off), sorted(impact.lost + cut_off)) == (cut_off, missing)
        longer = [(x, before[x], after[x]) for x in after if after[x] > before.get(x, 999)]
        assert sorted(impact.longer) == sorted(longer)
        assert {x.arc.id: x.after for x in found.loads_after(network, impact)} == load


def test_demands_and_capacities_decide_which_link_is_the_busiest():
    network = read_topology("ring:4")
    links = tuple(replace(x, capacity=10 if x.switch + x.peer == 5 else 100) for x in network.links)
    network = replace(network, links=links, demands=(Demand(0, 1, 4), Demand(0, 3, 2.5)))
    report = impact_report(
        make_plan(network, Settings()), frozenset(), Failures((0,)), in_this_process
    )
    loads = [(x["switch"], x["peer"], x["load_before"], x["load"]) for x in report["loads"]]
    assert loads == [("s4", "s3", 0, 4), ("s1", "s4", 2.5, 6.5), ("s3", "s2", 0, 4)]
