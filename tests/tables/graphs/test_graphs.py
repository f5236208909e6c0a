from random import Random
from statistics import mean

import networkx as nx
import oracle
import pytest
from hypothesis import given
from hypothesis import strategies as st
from networks import multigraphs, seeds

from sidestep.tables.graphs.arborescences import Heuristic, depths_in, perfect_arborescences
from sidestep.tables.graphs.cuts import Cuts, bits_in
from sidestep.tables.graphs.flows import connectivity_to, disjoint_paths
from sidestep.tables.readers import read_topology


@given(multigraphs(10, 25), seeds)
def test_connectivity_and_disjoint_paths_agree_with_networkx(network, seed):
    root = seed % len(network.switches)
    found = connectivity_to(network, root)
    for source in set(range(len(network.switches))) - {root}:
        paths = disjoint_paths(network, source, root)
        assert found.get(source, 0) == len(paths) == oracle.connectivity(network, source, root)
        links = [arc.link for path in paths for arc in path]
        assert len(links) == len(set(links))
        for path in paths:
            assert [arc.tail for arc in path] + [root] == [source] + [arc.head for arc in path]
            assert len({arc.tail for arc in path}) == len(path)


@given(multigraphs(10, 16), seeds)
def test_cuts_agree_with_networkx(network, seed):
    rng = Random(seed)
    root = rng.randrange(len(network.switches))
    cuts = Cuts(network, root)
    before = nx.node_connected_component(oracle.graph_of(network), root)
    for _ in range(10):
        failed = [link for link in range(len(network.links)) if rng.random() < 0.3]
        after = nx.node_connected_component(oracle.graph_of(network, failed), root)
        assert set(bits_in(cuts.cut_off(sum(1 << link for link in failed)))) == before - after


def assert_perfect(network, root, trees):
    arcs = [arc.id for tree in trees for arc in tree.values()]
    assert len(arcs) == len(set(arcs))
    for tree in trees:
        assert all(arc.tail == switch and arc in network.arcs for switch, arc in tree.items())
        away_from_root = nx.DiGraph((arc.head, arc.tail) for arc in tree.values())
        assert nx.is_arborescence(away_from_root) and away_from_root.in_degree(root) == 0
    for switch in set(range(len(network.switches))) - {root}:
        assert sum(switch in tree for tree in trees) == oracle.connectivity(network, switch, root)


@given(multigraphs(14, 40), st.sets(st.sampled_from(Heuristic)), seeds)
def test_every_switch_is_in_as_many_arborescences_as_it_has_paths(network, options, seed):
    root = seed % len(network.switches)
    assert_perfect(network, root, perfect_arborescences(network, root, Random(seed), options))


@pytest.mark.parametrize("topology", ["sndlib/cost266", "topozoo/Abilene", "clique:9"])
def test_every_root_of_a_whole_network(topology):
    network = read_topology(topology)
    for root in range(len(network.switches)):
        assert_perfect(network, root, perfect_arborescences(network, root, Random(root)))


@pytest.mark.parametrize("option", Heuristic)
def test_each_option_shortens_paths(option):
    network = read_topology("sndlib/germany50")

    def mean_depth(options):
        forests = (
            perfect_arborescences(network, root, Random(root), options) for root in range(50)
        )
        return mean(
            depth for trees in forests for tree in trees for depth in depths_in(tree).values()
        )

    assert mean_depth({option}) < mean_depth(set())
