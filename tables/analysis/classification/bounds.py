"""Known bounds for complete and complete bipartite graphs, if tables match the source."""

from __future__ import annotations

from dataclasses import dataclass

from sidestep.tables.graphs.planarity import Graph
from sidestep.tables.graphs.touring import complete_sides


@dataclass(frozen=True)
class Bounds:
    """How many failed links tables can and cannot survive on one such graph.

    Tables are r-tolerant if they deliver whenever r link-disjoint paths are left.
    """

    family: str
    survivable_failures: int  # by Chiesa et al., Theorems 30 and 32
    fatal_failures: int | None  # some set of at most so many defeats every table, the paper says
    fatal_failures_as_proved: int | None  # the number that its proof adds up to
    tolerant_from: int  # r-tolerance is possible from this r up
    intolerant_up_to: int | None  # and impossible up to this one


def bounds_for(graph: Graph) -> Bounds | None:
    """Return the bounds, or None if the graph is neither complete nor complete bipartite."""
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
