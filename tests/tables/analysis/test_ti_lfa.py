from random import Random

import networkx as nx
import oracle
from hypothesis import given
from networks import multigraphs, network_of, seeds, with_random_weights

from sidestep.tables.analysis.comparison.ti_lfa import TiLfa


def cheapest(network, source, failed):
    graph = oracle.graph_of(network, range(len(network.links)))
    left = ((x, network.costs[at]) for at, x in enumerate(network.links) if at not in failed)
    graph.add_weighted_edges_from((x.switch, x.peer, cost) for x, cost in left)
    return nx.single_source_dijkstra_path_length(graph, source).get(0)


@given(multigraphs(9, 16), seeds)
def test_it_repairs_a_link_or_a_switch_along_the_shortest_path_that_is_left(network, seed):
    network = with_random_weights(network, Random(seed))
    model = TiLfa(network, [0])
    for source in range(1, len(network.switches)):
        _, route = model.walk(source, 0, ())
        for at, arc in enumerate(route):
            switch = network.links_at(arc.head)
            left = cheapest(network, arc.tail, switch)
            for failed in [{arc.link}, switch] if left else [{arc.link}]:
                best = left or cheapest(network, arc.tail, failed)
                arrives, arcs = model.walk(source, 0, failed)
                assert arrives == (best is not None)
                assert not arrives or network.cost_of(arcs) == network.cost_of(route[:at]) + best
                assert not any(each.link in failed for each in arcs)


def test_it_avoids_the_links_of_a_group_but_a_second_failure_can_defeat_it():
    network = network_of(["ts", "sa", "at", "sb", "bc", "ct"])
    source = network.switch_named("s")
    assert not TiLfa(network, [0]).walk(source, 0, {0, 1})[0]
    assert TiLfa(network.with_groups({"duct": [0, 1]}), [0]).walk(source, 0, {0, 1})[0]
