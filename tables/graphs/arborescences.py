"""Perfect routing arborescences.

Algorithm 1 of Babarczi and Tapolcai, "Perfect Routing Arborescences for Fast Reroute".
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence, Set
from enum import Enum
from heapq import heapify, heappop, heappush
from random import Random

from sidestep.tables.model.distances import costs_to
from sidestep.tables.model.network import Arc, Network

from .splitting import Split, Splitter

Arborescence = dict[int, Arc]  # each member's arc toward the root


class Heuristic(Enum):
    """The paper's four options for shortening paths."""

    O1 = "split off far nodes first"
    O2 = "avoid two-way pairs and loops when splitting"
    O3 = "extend arborescences along their shortest paths"
    O4 = "replace each arborescence by a shortest-path tree of the arcs it may use"


def perfect_arborescences(
    network: Network, root: int, rng: Random, heuristics: Set[Heuristic] = frozenset(Heuristic)
) -> list[Arborescence]:
    """Return arc-disjoint arborescences, with each switch v in exactly λ(v, root) of them."""
    distance = costs_to(network, root)
    order = sorted(distance.keys() - {root})
    splitter = Splitter(network, root, order)
    rng.shuffle(order)
    if Heuristic.O1 in heuristics:
        order.sort(key=distance.__getitem__, reverse=True)
    order.sort(key=splitter.connectivity.__getitem__)
    splits = [splitter.split_off(node, rng, Heuristic.O2 in heuristics) for node in order]

    grower = _TreeGrower(network, splitter, root, None if Heuristic.O3 in heuristics else rng)
    for node, node_splits in zip(reversed(order), reversed(splits)):
        grower.put_back(node, node_splits)
    trees = [{at: network.arcs[arc] for at, arc in tree.items()} for tree in grower.trees if tree]
    if Heuristic.O4 in heuristics:
        _shorten(network, root, trees)
    return trees


class _TreeGrower:
    """Undoes the splits, last first, and grows one tree for each loop at the root (phase 2)."""

    def __init__(self, network: Network, splitter: Splitter, root: int, rng: Random | None) -> None:
        """Trees are extended at random, or without `rng` along their shortest paths."""
        self._tail, self._head = splitter.digraph.tail, splitter.digraph.head
        self._connectivity = splitter.connectivity
        self._root, self._rng = root, rng
        self._tree_of = {loop: index for index, loop in enumerate(splitter.digraph.leaving[root])}
        self.trees: list[dict[int, int]] = [{} for _ in self._tree_of]
        self._cost = {arc.id: network.costs[arc.link] for arc in network.arcs}
        for split in splitter.splits:
            self._cost[split.shortcut] = self._cost[split.entering] + self._cost[split.leaving]

    def put_back(self, node: int, splits: list[Split]) -> None:
        """Undo the splits of one node, and join it to as many trees as it has paths to the root."""
        inherited: dict[int, list[int]] = {}
        for split in splits:
            index = self._tree_of.pop(split.shortcut, None)
            if index is None:
                continue
            inherited.setdefault(index, []).append(split.leaving)
            if self._tail[split.entering] != self._root:
                self._assign(split.entering, index)

        # Cases 1A and 1B: every tree that now enters the node must leave it.
        for index, arcs in inherited.items():
            self._extend([(arc, index) for arc in arcs])
        # Case 2: the split order leaves each neighbour with a tree that the node lacks.
        for _ in range(self._connectivity[node] - len(inherited)):
            free = [split.leaving for split in splits if split.leaving not in self._tree_of]
            absent = [index for index, tree in enumerate(self.trees) if node not in tree]
            self._extend([(arc, index) for arc in free for index in absent])

    def _extend(self, candidates: list[tuple[int, int]]) -> None:
        """Assign one of these (arc, tree) pairs, among those whose tree leads on to the root."""
        usable = [
            (length, arc, index)
            for arc, index in candidates
            if (length := self._length(arc, self.trees[index])) is not None
        ]
        _, arc, index = self._rng.choice(usable) if self._rng else min(usable)
        self._assign(arc, index)

    def _assign(self, arc: int, index: int) -> None:
        self._tree_of[arc] = index
        self.trees[index][self._tail[arc]] = arc

    def _length(self, arc: int, tree: dict[int, int]) -> int | None:
        """Return the cost to the root over `arc` and then `tree`, or None if the tree ends."""
        length = self._cost[arc]
        while self._head[arc] != self._root:
            if self._head[arc] not in tree:
                return None
            arc = tree[self._head[arc]]
            length += self._cost[arc]
        return length


def _shorten(network: Network, root: int, trees: list[Arborescence]) -> None:
    """Replace each tree by the shortest paths over its own arcs and the unused ones (O4)."""
    taken = {arc.id for tree in trees for arc in tree.values()}
    for index, tree in enumerate(trees):
        taken -= {arc.id for arc in tree.values()}
        trees[index] = shortest_tree(network, root, taken)
        taken |= {arc.id for arc in trees[index].values()}


def shortest_tree(network: Network, root: int, taken: Set[int]) -> Arborescence:
    """Return the shortest paths to `root` that avoid the arcs with these ids."""
    tree: Arborescence = {}
    heap = [(network.costs[arc.link], arc.reverse_id) for arc in network.arcs_from(root)]
    heapify(heap)
    while heap:
        cost, arc_id = heappop(heap)
        node = network.arcs[arc_id].tail
        if arc_id not in taken and node != root and node not in tree:
            tree[node] = network.arcs[arc_id]
            for arc in network.arcs_from(node):
                heappush(heap, (cost + network.costs[arc.link], arc.reverse_id))
    return tree


def owners_of(trees: Sequence[Arborescence]) -> dict[int, int]:
    """Return, by arc id, the index of the arborescence that has the arc."""
    return {arc.id: index for index, tree in enumerate(trees) for arc in tree.values()}


def depths_in(tree: Mapping[int, Arc], costs: Sequence[int] | None = None) -> dict[int, int]:
    """Return each member's hops to the root, or its cost; parents first, and none on a cycle."""
    children: dict[int, list[Arc]] = {}
    for arc in tree.values():
        children.setdefault(arc.head, []).append(arc)
    depths: dict[int, int] = {}
    queue = [arc for arc in tree.values() if arc.head not in tree]
    for arc in queue:
        depths[arc.tail] = depths.get(arc.head, 0) + (costs[arc.link] if costs else 1)
        queue += children.get(arc.tail, ())
    return depths


def sizes_in(tree: Arborescence) -> dict[int, int]:
    """Return how many members' paths pass each member, its own included."""
    sizes = dict.fromkeys(tree, 1)
    for switch in reversed(depths_in(tree)):
        if tree[switch].head in sizes:
            sizes[tree[switch].head] += sizes[switch]
    return sizes


def height_of(tree: Arborescence) -> int:
    return max(depths_in(tree).values(), default=0)
