"""Finds the minors that rule out perfect resilience if tables do not match the source.

Both searches are exact.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import networkx as nx

from sidestep.tables.graphs import planarity
from sidestep.tables.graphs.planarity import Graph, Paths


@dataclass(frozen=True)
class Minor:
    """A minor, as disjoint connected sets of nodes. A bipartite one lists one side first."""

    name: str
    branch_sets: list[list[int]]


def touring_minor(graph: Graph) -> Minor:
    """Return K4 or K2,3 in a graph that is not outerplanar."""
    paths = planarity.kuratowski_paths(planarity.with_apex(graph))
    pairs = [
        pair for pair, between in paths.items() if planarity.APEX in (*pair, *between)
    ] or list(paths)
    dropped = min(pairs[0])  # the apex, if that is a branch node
    sides = [[node for node in side if node != dropped] for side in _sides(paths)]
    kept = {pair: between for pair, between in paths.items() if dropped not in pair}
    return Minor("K4" if len(sides) == 1 else "K2,3", _branch_sets(sorted(sides, key=len), kept))


def destination_minor(block: Graph) -> Minor | None:
    """Return K5 or K3,3 less a link. There is one exactly if one more link can spoil planarity."""
    embedding = planarity.embedding_of(block)
    graph = Graph(block)
    added: tuple[int, ...] = ()
    if embedding is not None:
        for added in _on_no_common_face(block, embedding):
            graph.add_edge(*added)
            if not planarity.is_planar(graph):
                break
            graph.remove_edge(*added)
        else:
            return None
    paths = planarity.kuratowski_paths(graph)
    kept = {
        pair: between
        for pair, between in paths.items()
        if not added or not {*added} <= {*pair, *between}
    }
    sides = _sides(paths)
    return Minor("K5-1" if len(sides) == 1 else "K3,3-1", _branch_sets(sides, kept))


def _on_no_common_face(block: Graph, embedding: Any) -> Iterator[tuple[int, int]]:
    """Yield the pairs of nodes between which a new link might make the block non-planar."""
    faces: dict[int, set[int]] = {node: set() for node in block}
    seen: set[tuple[int, int]] = set()
    for number, arc in enumerate(embedding.edges):
        if arc not in seen:
            for node in embedding.traverse_face(*arc, seen):
                faces[node].add(number)
    # Of a chain of two-link nodes, one can stand for all.
    chains = nx.connected_components(block.subgraph(x for x in block if len(block[x]) == 2))
    nodes = sorted([*map(min, chains), *(node for node in block if len(block[node]) > 2)])
    return (pair for pair in combinations(nodes, 2) if not faces[pair[0]] & faces[pair[1]])


def _sides(paths: Paths) -> list[list[int]]:
    """Return the branch nodes of a Kuratowski subgraph: one list for K5, and two for K3,3."""
    nodes = sorted({node for pair in paths for node in pair})
    if len(nodes) == 5:
        return [nodes]
    across = [node for node in nodes if (nodes[0], node) in paths]
    return [[node for node in nodes if node not in across], across]


def _branch_sets(sides: list[list[int]], paths: Paths) -> list[list[int]]:
    sets = {node: [node] for side in sides for node in side}
    for (start, _), between in paths.items():
        sets[start] += between
    return list(sets.values())
