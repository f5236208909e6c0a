"""Searches for K7 or K4,4 less a link. Structure rules them out where it can; the rest is luck."""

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
_RESTARTS, _MOVES_PER_NODE, _MOST_MOVES = 30, 150, 20_000
_TEMPERATURE = 0.25

_Around = dict[int, set[int]]


def source_minor(block: Graph) -> Minor | None:
    around = {node: set(block[node]) for node in block}
    members = {node: [node] for node in block}
    # Neither minor has a node of degree two, so chains can go.
    while len(around) >= 7:
        node = min(around, key=lambda each: len(around[each]))
        if len(around[node]) > 2:
            break
        _contract(around, members, node, min(around[node]))
    core = Graph([(node, other) for node in around for other in around[node]])
    if len(core) < 7 or is_planar(core):
        return None
    # Both stay non-planar without any one node, and so does every graph that has them.
    if any(is_planar(core.subgraph(core.nodes - {node}).copy()) for node in core):
        return None
    rng = Random(0)
    for _ in range(_RESTARTS):
        for name, (size, pairs) in _PATTERNS.items():
            if len(around) >= size and (
                parts := _anneal(around, _start(around, size, rng), pairs, rng)
            ):
                return Minor(name, [[x for node in part for x in members[node]] for part in parts])
    return None


def _contract(around: _Around, members: dict[int, list[int]], node: int, into: int) -> None:
    members[into] = members[into] + members.pop(node)
    for other in around.pop(node):
        around[other].discard(node)
        if other != into:
            around[other].add(into)
            around[into].add(other)


def _start(core: _Around, size: int, rng: Random) -> list[set[int]]:
    """Contract thin nodes into the neighbours with which they share fewest links."""
    around, members = {node: set(core[node]) for node in core}, {node: [node] for node in core}
    while len(around) > size:
        node = min(around, key=lambda x: len(around[x]) + 2 * rng.random())
        into = min(sorted(around[node]), key=lambda x: len(around[x] & around[node]) + rng.random())
        _contract(around, members, node, into)
    return [set(part) for part in rng.sample(list(members.values()), size)]


def _anneal(
    around: _Around, parts: list[set[int]], pairs: frozenset[tuple[int, int]], rng: Random
) -> list[set[int]] | None:
    """Move nodes between connected parts, until all but one of these pairs of parts touch."""
    part_of = {node: index for index, part in enumerate(parts) for node in part}
    links = Counter((part_of[node], part_of[other]) for node in around for other in around[node])
    arcs = [(node, other) for node in around for other in sorted(around[node])]

    def move(node: int, to: int) -> int:
        old = part_of[node]
        for part in map(part_of.__getitem__, around[node]):
            for side, change in ((old, -1), (to, 1)):
                links[side, part] += change
                links[part, side] += change
        parts[old].remove(node)
        parts[to].add(node)
        part_of[node] = to
        return sum(not links[pair] for pair in pairs)

    missing = sum(not links[pair] for pair in pairs)
    for _ in range(min(_MOVES_PER_NODE * len(around), _MOST_MOVES)):
        if missing <= 1:
            break
        node, other = rng.choice(arcs)
        old, to = part_of[node], part_of[other]
        if old != to and _stays_joined(around, parts[old], node):
            after = move(node, to)
            is_taken = rng.random() < math.exp(min(missing - after, 0) / _TEMPERATURE)
            missing = after if is_taken else move(node, old)
    return parts if missing <= 1 else None


def _stays_joined(around: _Around, part: set[int], without: int) -> bool:
    wanted = around[without] & part
    queue = [wanted.pop()] if wanted else []
    seen = {without, *queue}
    for node in queue:
        if not wanted:
            return True
        fresh = (around[node] & part) - seen
        seen |= fresh
        wanted -= fresh
        queue += fresh
    return False
