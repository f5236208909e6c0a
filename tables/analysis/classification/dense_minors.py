"""Searches for K7 or K4,4 less a link as a minor, by simulated annealing, which can miss one."""

from __future__ import annotations

import math
from collections import Counter
from itertools import combinations, product
from random import Random

from sidestep.tables.graphs.planarity import Graph, is_planar

from .minors import Minor

_PATTERNS = {
    "K4,4-1": (8, frozenset(product(range(4), range(4, 8)))),
    "K7-1": (7, frozenset(combinations(range(7), 2))),
}
_RESTARTS, _MOVES_PER_NODE, _MAX_MOVES = 30, 150, 20_000
_TEMPERATURE = 0.25

_Neighbours = dict[int, set[int]]


def source_minor(block: Graph) -> Minor | None:
    """Return a minor that rules out perfect resilience even with the source matched, or None."""
    neighbours = {node: set(block[node]) for node in block}
    members = {node: [node] for node in block}
    # Neither minor has a node of degree two, so chains can go.
    while len(neighbours) >= 7:
        node = min(neighbours, key=lambda each: len(neighbours[each]))
        if len(neighbours[node]) > 2:
            break
        _contract(neighbours, members, node, min(neighbours[node]))
    core = Graph([(node, other) for node in neighbours for other in neighbours[node]])
    if len(core) < 7 or is_planar(core):
        return None
    # Both stay non-planar without any one node, and so does every graph that has them.
    if any(is_planar(core.subgraph(core.nodes - {node}).copy()) for node in core):
        return None
    rng = Random(0)
    for _ in range(_RESTARTS):
        for name, (size, pairs) in _PATTERNS.items():
            if len(neighbours) >= size and (
                parts := _anneal(neighbours, _random_partition(neighbours, size, rng), pairs, rng)
            ):
                return Minor(name, [[x for node in part for x in members[node]] for part in parts])
    return None


def _contract(neighbours: _Neighbours, members: dict[int, list[int]], node: int, into: int) -> None:
    """Merge a node into one of its neighbours."""
    members[into] = members[into] + members.pop(node)
    for other in neighbours.pop(node):
        neighbours[other].discard(node)
        if other != into:
            neighbours[other].add(into)
            neighbours[into].add(other)


def _random_partition(core: _Neighbours, size: int, rng: Random) -> list[set[int]]:
    """Return `size` connected parts, by merging low-degree nodes into their neighbours."""
    neighbours, members = {node: set(core[node]) for node in core}, {node: [node] for node in core}
    while len(neighbours) > size:
        node = min(neighbours, key=lambda x: len(neighbours[x]) + 2 * rng.random())
        into = min(
            sorted(neighbours[node]),
            key=lambda x: len(neighbours[x] & neighbours[node]) + rng.random(),
        )
        _contract(neighbours, members, node, into)
    return [set(part) for part in rng.sample(list(members.values()), size)]


def _anneal(
    neighbours: _Neighbours, parts: list[set[int]], pairs: frozenset[tuple[int, int]], rng: Random
) -> list[set[int]] | None:
    """Move nodes between connected parts, until all but one of these pairs of parts touch."""
    part_of = {node: index for index, part in enumerate(parts) for node in part}
    links = Counter(
        (part_of[node], part_of[other]) for node in neighbours for other in neighbours[node]
    )
    arcs = [(node, other) for node in neighbours for other in sorted(neighbours[node])]

    def move(node: int, to: int) -> int:
        old = part_of[node]
        for part in map(part_of.__getitem__, neighbours[node]):
            for side, change in ((old, -1), (to, 1)):
                links[side, part] += change
                links[part, side] += change
        parts[old].remove(node)
        parts[to].add(node)
        part_of[node] = to
        return sum(not links[pair] for pair in pairs)

    missing = sum(not links[pair] for pair in pairs)
    for _ in range(min(_MOVES_PER_NODE * len(neighbours), _MAX_MOVES)):
        if missing <= 1:
            break
        node, other = rng.choice(arcs)
        old, to = part_of[node], part_of[other]
        if old != to and _stays_joined(neighbours, parts[old], node):
            after = move(node, to)
            is_taken = rng.random() < math.exp(min(missing - after, 0) / _TEMPERATURE)
            missing = after if is_taken else move(node, old)
    return parts if missing <= 1 else None


def _stays_joined(neighbours: _Neighbours, part: set[int], without: int) -> bool:
    """Say whether a part is still connected, and not empty, without one of its nodes."""
    wanted = neighbours[without] & part
    queue = [wanted.pop()] if wanted else []
    seen = {without, *queue}
    for node in queue:
        if not wanted:
            return True
        found = (neighbours[node] & part) - seen
        seen |= found
        wanted -= found
        queue += found
    return False
