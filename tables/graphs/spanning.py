"""k arc-disjoint spanning arborescences of a k-connected network.

Lemma 3 of Chiesa et al., "Exploring the Limits of Static Resilient Routing". The network is taken
apart and put together again, and each node that returns joins every arborescence. The paper's
case analysis for that step is a small matching here.
"""

from __future__ import annotations

from collections.abc import Sequence
from random import Random

from sidestep.tables.errors import SidestepError
from sidestep.tables.model.distances import costs_to
from sidestep.tables.model.network import Network

from .arborescences import Arborescence
from .flows import edge_connectivity
from .node_removal import NodeRemover, Removal
from .shortening import shorten

_ATTEMPTS = 100
_FAVOURITE_WEIGHT = 20


def spanning_arborescences(
    network: Network, root: int, rng: Random, halves: bool = False, favourite: int | None = None
) -> list[Arborescence]:
    """Return as many as the network's edge connectivity, k.

    With `halves`, the first k // 2 share no link with each other, nor do the next k // 2. If k is
    odd, the last is in neither half. The one with the index `favourite` is kept shortest.
    """
    k = edge_connectivity(network)
    half_of = [index // (k // 2) if k > 1 else 0 for index in range(k)]
    cost = costs_to(network, root)
    for _ in range(_ATTEMPTS):
        order = rng.sample(sorted(cost.keys() - {root}), len(cost) - 1)
        order.sort(key=cost.__getitem__, reverse=True)
        remover = NodeRemover(network, root, k, rng)
        removals = remover.removals(order) if k > 1 else []
        builder = _TreeBuilder(remover.ends, root, half_of)
        # Two nodes with parallel links between them can leave no way on. Another order will do.
        if removals is not None and all(map(builder.put_back, reversed(removals))):
            leaving = {(arc.tail, arc.link): arc for arc in network.arcs}
            trees = [{at: leaving[at, link] for at, link in x.items()} for x in builder.trees]
            weights = [_FAVOURITE_WEIGHT if index == favourite else 1 for index in range(k)]
            shorten(network, root, trees, half_of if halves else range(k), weights)
            return trees
    raise SidestepError(
        f"found no arborescences toward {network.name_of(root)}; try another --seed"
    )


class _TreeBuilder:
    """Puts the removed nodes back, last first, and joins each one to every tree."""

    def __init__(self, ends: list[tuple[int, int]], root: int, half_of: list[int]) -> None:
        self._ends, self._root, self._half_of = ends, root, half_of
        self.trees: list[dict[int, int]] = [{} for _ in half_of]  # node -> the edge it leaves by

    def put_back(self, removal: Removal) -> bool:
        """Undo one removal, and say whether its nodes could join all trees."""
        everyone = range(len(self.trees))
        if removal.partner is None or removal.spare is None:
            return self._join(removal, everyone)
        # The partner is one edge short until the node is back, so one tree must wait for that.
        nearby = {
            end for x in (removal, removal.partner) for *_, e in x.splits for end in self._ends[e]
        }
        before = [{node: tree[node] for node in nearby if node in tree} for tree in self.trees]
        for waiting in reversed(everyone):
            if self._join(removal.partner, [each for each in everyone if each != waiting]):
                self.trees[waiting][removal.partner.node] = removal.spare
                if self._join(removal, everyone):
                    return True
            for tree, edges in zip(self.trees, before):
                tree.pop(removal.partner.node, None)
                tree.update(edges)
        return False

    def _join(self, removal: Removal, joining: Sequence[int]) -> bool:
        """Undo the node's splits, and give each of these trees an edge to leave it by."""
        node, edges = removal.node, [] if removal.spare is None else [removal.spare]
        for one, other, joined in removal.splits:
            edges += one, other
            for edge in (one, other):
                tail = self._other_end(edge, node)
                for tree in self.trees:
                    if tree.get(tail) == joined:
                        tree[tail] = edge
        entering = {
            (edge, self._half_of[index])
            for edge in edges
            for index, tree in enumerate(self.trees)
            if tree.get(self._other_end(edge, node)) == edge
        }
        choices = {}
        for index in joining:
            free = (edge for edge in edges if (edge, self._half_of[index]) not in entering)
            depths = {edge: self._depth(index, self._other_end(edge, node)) for edge in free}
            choices[index] = sorted(filter(depths.get, depths), key=depths.__getitem__)
        taken: dict[int, int] = {}
        if not all(_augment(choices, taken, index, set()) for index in reversed(joining)):
            return False
        for edge, index in taken.items():
            self.trees[index][node] = edge
        return True

    def _other_end(self, edge: int, node: int) -> int:
        one, other = self._ends[edge]
        return other if one == node else one

    def _depth(self, index: int, node: int) -> int:
        """Count the nodes on the way to the root. Zero if it leads to one that has no edge yet."""
        tree, depth = self.trees[index], 1
        while node in tree:
            node, depth = self._other_end(tree[node], node), depth + 1
        return depth if node == self._root else 0


def _augment(
    choices: dict[int, list[int]], taken: dict[int, int], tree: int, seen: set[int]
) -> bool:
    """Find a tree an edge, moving others to their later choices if need be."""
    for edge in sorted(choices[tree], key=taken.__contains__):
        if edge not in seen:
            seen.add(edge)
            if edge not in taken or _augment(choices, taken, taken[edge], seen):
                taken[edge] = tree
                return True
    return False
