from collections import Counter
from dataclasses import replace
from random import Random

import networkx as nx
import pytest
from hypothesis import given
from networks import multigraphs, network_of, seeds, with_random_weights

from sidestep.tables.model.network import Demand
from sidestep.tables.model.plan import Settings
from sidestep.tables.model.walk import walk
from sidestep.tables.planner import make_plan
from sidestep.tables.readers import read_topology
from sidestep.tables.schemes.balance import balanced_trees


def loads(network, volumes=None):
    plan, load = make_plan(network, Settings()), Counter()
    for source, root, _ in plan.claims():
        for arc in walk(network, plan.tables[root], source).arcs:
            load[arc.tail, arc.head] += 1 if volumes is None else volumes.get((source, root), 0)
    return load


@given(multigraphs(9, 18), seeds)
def test_every_tree_is_one_of_cheapest_routes(network, seed):
    network = with_random_weights(network, Random(seed))
    graph = nx.MultiGraph((x.switch, x.peer, {"weight": x.weight}) for x in network.links)
    for root, tree in balanced_trees(network, list(graph)).items():
        distance = nx.single_source_dijkstra_path_length(graph, root)
        arcs = [network.arcs[at] for at in tree]
        assert sorted(arc.tail for arc in arcs) == sorted(distance.keys() - {root})
        assert nx.is_directed_acyclic_graph(nx.DiGraph((arc.tail, arc.head) for arc in arcs))
        for arc in arcs:
            onward = network.links[arc.link].weight + distance[arc.head]
            assert distance[arc.tail] == pytest.approx(onward)


@pytest.mark.parametrize(
    ("topology", "most"), [("sndlib/nobel-eu", 73), ("fattree:4", 19), ("torus:5x5", 17)]
)
def test_the_busiest_link_is_about_as_light_as_under_ecmp(topology, most):
    """ECMP has 73.1, 16.8 and 15 there."""
    assert max(loads(read_topology(topology)).values()) <= most


def test_demands_and_capacities_choose_among_equal_routes():
    edges = [(x, "in") for x in "abcd"] + [
        ("in", "up"),
        ("in", "low"),
        ("up", "hub"),
        ("low", "hub"),
    ]
    network = network_of(edges + [("hub", x) for x in "wxyz"])
    at = network.switch_named
    volumes = {(at(a), at(b)): n for a, b, n in zip("abcd", "wxyz", (30, 10, 10, 10))}
    network = replace(network, demands=tuple(Demand(*pair, n) for pair, n in volumes.items()))
    assert loads(network, volumes)[at("in"), at("up")] == 30
    wide = (
        replace(x, capacity=1 if at("low") in (x.switch, x.peer) else 100) for x in network.links
    )
    assert loads(replace(network, links=tuple(wide)), volumes)[at("in"), at("up")] == 60
