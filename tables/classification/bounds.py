"""The paper's bounds for cliques and complete bipartite graphs, with the source matched."""

from __future__ import annotations

from dataclasses import dataclass

import networkx as nx

from ..graphs.planarity import Graph


@dataclass(frozen=True)
class Bounds:
    family: str
    survivable_failures: int  # by Chiesa et al., Theorems 30 and 32
    fatal_failures: int | None  # some set of at most so many defeats every table, the paper says
    fatal_failures_as_proved: int | None  # the number that its proof adds up to
    tolerant_from: int  # r-tolerance is possible from this r up
    intolerant_up_to: int | None  # and impossible up to this one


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


def bounds_for(graph: Graph) -> Bounds | None:
    sides = complete_sides(graph)
    if sides is None:
        return None
    if len(sides) == 1:
        n = len(graph)
        if n < 7:
            return Bounds(f"K{n}", n - 2, None, None, n // 2, None)
        # Theorem 14's proof counts 6(n - 8) links to the n - 7 nodes that it adds.
        return Bounds(f"K{n}", n - 2, max(6 * n - 33, 15), 6 * n - 27, n // 2, max((n - 3) // 5, 1))
    a, b = map(len, sides)
    if b < 4:
        return Bounds(f"K{a},{b}", b - 1, None, None, a // 2 + 1, None)
    # Theorem 15's proof has the terms 11, 3(a - 4) and 4(b - 4).
    return Bounds(f"K{a},{b}", b - 1, 3 * a + 4 * b - 21, 3 * a + 4 * b - 17, a // 2 + 1, 1)
