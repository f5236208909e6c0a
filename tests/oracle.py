"""Plain, slow answers that share no logic with the code under test."""

from itertools import combinations

import networkx as nx


def graph_of(network, failed=()):
    graph = nx.MultiGraph()
    graph.add_nodes_from(range(len(network.switches)))
    graph.add_edges_from(
        (link.switch, link.peer) for index, link in enumerate(network.links) if index not in failed
    )
    return graph


def connectivity(network, source, destination):
    multigraph = graph_of(network)
    graph = nx.Graph(multigraph)
    for a, b in graph.edges:
        graph.edges[a, b]["capacity"] = multigraph.number_of_edges(a, b)
    return nx.maximum_flow_value(graph, source, destination)


def hops_to_arrive(network, table, source, failed, ttl=64):
    """Return the hops that the packet takes, or None if it is lost."""
    cables = {}
    for index, link in enumerate(network.links):
        if index not in failed:
            cables[link.switch, link.port] = link.peer, link.peer_port
            cables[link.peer, link.peer_port] = link.switch, link.port
    switch, in_port, tag = source, 0, 0
    for hops in range(ttl):
        if switch == table.destination:
            return hops
        keys = [(in_port, source), (None, source), (in_port, None), (None, None)]
        rows = [table.rows.get((switch, *key, tag)) for key in keys]
        row = next((row for row in rows if row is not None), ())
        live = [choice for choice in row if (switch, choice.port) in cables]
        if not live:
            return None
        (switch, in_port), tag = cables[switch, live[0].port], live[0].tag
    return None


def failure_sets(network, most):
    for size in range(most + 1):
        yield from combinations(range(len(network.links)), size)


def breaks(network, table, source, failed, ttl=64):
    lost = hops_to_arrive(network, table, source, failed, ttl) is None
    return lost and nx.has_path(graph_of(network, failed), source, table.destination)


def survives(network, table, source, most, ttl=64):
    """Return how many failures the pair survives, up to `most`, by trying every set."""
    for failed in failure_sets(network, most):
        if breaks(network, table, source, failed, ttl):
            return len(failed) - 1
    return most
