"""Arborescences for products of cliques and cycles: generalized hypercubes, tori and mixtures.

Each link at the root ends one arborescence. That one first moves its own coordinate to the side
of that link, then corrects the other coordinates in cyclic order, and its own one last. Circular
routing over them meets k different failed links in a row, wherever it starts, and every switch has
one that is a shortest path. For a clique they are those of Theorem 30.
"""

from __future__ import annotations

from sidestep.tables.graphs.arborescences import Arborescence
from sidestep.tables.graphs.products import Factor, Product, Shape


def product_arborescences(product: Product, root: int) -> list[Arborescence] | None:
    """Return one arborescence for each link at the root, or None if a factor is a path."""
    if any(factor.shape is Shape.PATH for factor in product.factors):
        return None
    goal, factors = product.points[root], product.factors
    trees: dict[tuple[int, int], Arborescence] = {
        (at, last): {} for at, factor in enumerate(factors) for last in factor.neighbours(goal[at])
    }
    for switch, point in enumerate(product.points):
        wrong = [at for at in range(len(factors)) if point[at] != goal[at]]
        side = {at: _nearest_side(factors[at], point[at], goal[at]) for at in wrong}
        if not wrong:  # the root
            continue
        for (at, last), tree in trees.items():
            if side.get(at) == last:
                at = next((later for later in wrong if later > at), wrong[0])
                last = side[at]
            tree[switch] = product.arc(switch, at, _step(factors[at], point[at], goal[at], last))
    return list(trees.values())


def _nearest_side(factor: Factor, node: int, goal: int) -> int:
    """Return the goal's neighbour on a shortest path from `node`."""
    if factor.shape is Shape.CLIQUE:
        return node
    above, below = factor.neighbours(goal)
    return above if 2 * ((node - goal) % factor.size) <= factor.size else below


def _step(factor: Factor, node: int, goal: int, last: int) -> int:
    """Return the next node on the way that reaches `goal` from its neighbour `last`."""
    if node == last:
        return goal
    if node == goal or factor.shape is Shape.CLIQUE:
        return last
    return (node + goal - last) % factor.size
