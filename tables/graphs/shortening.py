"""Shortens arc-disjoint spanning arborescences, and keeps those of one group link-disjoint."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations

from sidestep.tables.model.distances import costs_to
from sidestep.tables.model.network import Arc, Network

from .arborescences import Arborescence, owners_of, shortest_tree, sizes_in

_ROUNDS = 6
_Trees = list[Arborescence]


def shorten(
    network: Network, root: int, trees: _Trees, group_of: Sequence[int], weights: list[int]
) -> None:
    """Lower the weighted sum of all path costs, in place."""
    order = list(costs_to(network, root))[1:]
    for _ in range(_ROUNDS):
        for index in sorted(range(len(trees)), key=weights.__getitem__, reverse=True):
            trees[index] = shortest_tree(network, root, _taken(trees, index, group_of))
        if not _swap_arcs(network, order, trees, group_of, weights):
            break


def _taken(trees: _Trees, index: int, group_of: Sequence[int]) -> set[int]:
    """Return the ids of the arcs that one tree must leave to the others."""
    taken: set[int] = set()
    for other, tree in enumerate(trees):
        if other != index:
            taken.update(arc.id for arc in tree.values())
            if group_of[other] == group_of[index]:
                taken.update(arc.reverse_id for arc in tree.values())
    return taken


def _swap_arcs(
    network: Network, order: list[int], trees: _Trees, group_of: Sequence[int], weights: list[int]
) -> bool:
    """Let two trees exchange their arcs at a switch where that pays. Say whether any did."""
    owners, costs = owners_of(trees), network.costs
    sizes = list(map(sizes_in, trees))

    def cost_over(arc: Arc, index: int) -> float:
        facing = owners.get(arc.reverse_id)
        if facing is not None and group_of[facing] == group_of[index]:
            return float("inf")
        tree, start, cost = trees[index], arc.tail, costs[arc.link]
        while arc.head in tree and arc.head != start:
            arc = tree[arc.head]
            cost += costs[arc.link]
        return float("inf") if arc.head == start else cost * sizes[index][start] * weights[index]

    has_swapped = False
    for switch in order:
        arcs = [tree[switch] for tree in trees]
        cost_in = [{arc.id: cost_over(arc, index) for arc in arcs} for index in range(len(trees))]
        for one, other in combinations(range(len(trees)), 2):
            first, second = trees[one][switch].id, trees[other][switch].id
            if (
                cost_in[one][second] + cost_in[other][first]
                < cost_in[one][first] + cost_in[other][second]
            ):
                trees[one][switch], trees[other][switch] = trees[other][switch], trees[one][switch]
                owners[first], owners[second] = other, one
                has_swapped = True
    return has_swapped
