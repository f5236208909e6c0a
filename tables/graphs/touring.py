"""The shapes that allow perfect resilience.

Theorems are those of Foerster et al., "On the Price of Locality in Static Fast Rerouting".
"""

from __future__ import annotations

from functools import cache

import networkx as nx

from sidestep.tables.model.network import Network

from .blocks import blocks_toward
from .planarity import Graph, outer_rotations, simple_graph


def protected_destinations(network: Network) -> tuple[list[int], list[int]]:
    """Return those with perfect resilience by a theorem: without source matching, and with it."""
    graph = simple_graph(network)

    @cache
    def routable(switches: frozenset[int], exit_: int) -> tuple[bool, bool]:
        block = Graph(graph.subgraph(switches))
        without = can_tour_around(block, exit_) or (len(block) <= 5 and block.size() <= 8)
        return without, without or is_small(block)

    without, with_source = [], []
    for at in range(len(graph)):
        answers = [routable(x.switches, x.exit) for x in set(blocks_toward(network, at).values())]
        if all(by_destination for by_destination, _ in answers):
            without.append(at)
        if all(by_source for _, by_source in answers):
            with_source.append(at)
    return without, with_source


def can_tour_around(block: Graph, exit_: int) -> bool:
    """Say whether the block is outerplanar without its exit (Corollary 5)."""
    return len(block) <= 4 or bool(outer_rotations(Graph(block.subgraph(block.nodes - {exit_}))))


def is_small(block: Graph) -> bool:
    """Say whether it is a minor of K5 or K3,3 (Theorems 8 and 9)."""
    if len(block) == 6 and nx.is_bipartite(block):
        return sum(nx.bipartite.color(block).values()) == 3
    return len(block) <= 5


def complete_sides(graph: Graph) -> list[list[int]] | None:
    """Return a clique's nodes, or a complete bipartite graph's two sides, the larger first."""
    size, links = len(graph), graph.number_of_edges()
    if size < 2 or not nx.is_connected(graph):
        return None
    if 2 * links == size * (size - 1):
        return [sorted(graph)]
    if not nx.is_bipartite(graph):
        return None
    sides = sorted(map(sorted, nx.bipartite.sets(graph)), key=len, reverse=True)
    return sides if links == len(sides[0]) * len(sides[1]) else None
