"""Outerplanar embeddings and Kuratowski subgraphs of simple graphs. Nodes are switch indexes."""

from __future__ import annotations

from itertools import count
from typing import TYPE_CHECKING, Any, cast

import networkx as nx

from sidestep.tables.model.network import Network

if TYPE_CHECKING:
    Graph = nx.Graph[int]
else:
    Graph = nx.Graph

APEX = -1  # an added node that is a neighbour of all others
Paths = dict[tuple[int, int], list[int]]  # by two branch nodes, the lower first: the nodes between


def simple_graph(network: Network) -> Graph:
    """Return the network as a networkx graph, with parallel links merged."""
    graph: Graph = nx.empty_graph(len(network.switches))
    graph.add_edges_from((link.switch, link.peer) for link in network.links)
    return graph


def is_planar(graph: Graph) -> bool:
    return bool(nx.check_planarity(graph)[0])


def embedding_of(graph: Graph) -> Any:
    """Return networkx's planar embedding, or None."""
    return nx.check_planarity(graph)[1]


def blocks_of(graph: Graph) -> list[frozenset[int]]:
    return [frozenset(cast("set[int]", each)) for each in nx.biconnected_components(graph)]


def with_apex(graph: Graph) -> Graph:
    """Return the graph with APEX added. It is planar exactly if the graph is outerplanar."""
    extended = Graph(graph)
    extended.add_edges_from((APEX, node) for node in graph)
    return extended


def outer_rotations(graph: Graph) -> dict[int, list[int]] | None:
    """Return each node's neighbours clockwise from the outer face; None if not outerplanar.

    Under APEX are all nodes, in their order round that face.
    """
    if len(graph) > 1 and graph.number_of_edges() > 2 * len(graph) - 3:
        return None
    embedding = None if _has_k4_minor(graph) else embedding_of(with_apex(graph))
    if embedding is None:
        return None
    rotations = {node: list(embedding.neighbors_cw_order(node)) for node in embedding}
    for node in graph:
        outside = rotations[node].index(APEX)
        rotations[node] = rotations[node][outside + 1 :] + rotations[node][:outside]
    return rotations


def _has_k4_minor(graph: Graph) -> bool:
    """Say whether any nodes are left after bypassing those of at most two neighbours."""
    around = {node: set(others) - {node} for node, others in graph.adjacency()}
    thin = [node for node in around if len(around[node]) <= 2]
    for node in thin:
        others = around.pop(node, set())
        for other in others:
            around[other] |= others
            around[other] -= {node, other}
        thin += (other for other in others if len(around[other]) <= 2)
    return bool(around)


def kuratowski_paths(graph: Graph) -> Paths:
    """Return a subdivision of K5 or K3,3 in a graph that is not planar."""
    edges, left = list(graph.edges), Graph(graph)
    # Halving drops most of a large graph with a few tests.
    for size in (len(edges) >> shift or 1 for shift in count(1)):
        for chunk in (edges[start : start + size] for start in range(0, len(edges), size)):
            left.remove_edges_from(chunk)
            if is_planar(left):
                left.add_edges_from(chunk)
        left.remove_nodes_from(list(nx.isolates(left)))
        edges = list(left.edges)
        if size == 1:
            break
    paths = {}
    for start in (node for node in left if len(left[node]) > 2):
        for step in left[start]:
            walk = [start, step]
            while len(left[walk[-1]]) == 2:
                walk.append(next(each for each in left[walk[-1]] if each != walk[-2]))
            if start < walk[-1]:
                paths[start, walk[-1]] = walk[1:-1]
    return paths
