"""Whether a network can survive any number of failures that leave it connected.

The three models of Foerster, Hirvonen, Pignolet, Schmid and Tredan, "On the Price of Locality in
Static Fast Rerouting", on the underlying simple graph.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from enum import Enum
from functools import cache

import networkx as nx

from ..graphs.planarity import APEX, Graph, blocks_of, outer_rotations, simple_graph
from ..graphs.structure import blocks_toward
from ..network import Network
from .dense_minors import source_minor
from .minors import Minor, destination_minor, touring_minor


class Verdict(Enum):
    POSSIBLE = "possible"
    SOMETIMES = "sometimes"  # for some destinations
    IMPOSSIBLE = "impossible"  # for at least one
    UNKNOWN = "unknown"


@dataclass(frozen=True)
class Finding:
    verdict: Verdict
    embedding: list[int] | None = None  # the switches round a circle, in which no two links cross
    minor: Minor | None = None
    protected: list[int] = field(default_factory=list)  # destinations


@dataclass(frozen=True)
class Classification:
    touring: Finding
    destination: Finding
    source_destination: Finding


def classify(network: Network) -> Classification:
    graph, everyone = simple_graph(network), list(range(len(network.switches)))
    if rotations := outer_rotations(graph):
        routed = Finding(Verdict.POSSIBLE, rotations[APEX], protected=everyone)
        return Classification(Finding(Verdict.POSSIBLE, rotations[APEX]), routed, routed)
    blocks = [Graph(graph.subgraph(sorted(each))) for each in blocks_of(graph)]
    hard = sorted((block for block in blocks if not outer_rotations(block)), key=len)
    by_destination, by_source = protected_destinations(network)
    return Classification(
        Finding(Verdict.IMPOSSIBLE, minor=touring_minor(hard[0])),
        _finding(by_destination, len(graph), destination_minor, hard),
        _finding(by_source, len(graph), source_minor, hard),
    )


def protected_destinations(network: Network) -> tuple[list[int], list[int]]:
    """Return those with perfect tables by a theorem: without matching the source, and with it."""
    graph = simple_graph(network)

    @cache
    def routable(switches: frozenset[int], exit_: int) -> tuple[bool, bool]:
        block = Graph(graph.subgraph(switches))
        without = can_tour_around(block, exit_) or (len(block) <= 5 and block.size() <= 8)
        return without, without or is_small(block)

    answers = [
        [routable(block.switches, block.exit) for block in set(blocks_toward(network, at).values())]
        for at in range(len(graph))
    ]
    without, with_source = (
        [at for at, blocks in enumerate(answers) if all(each[model] for each in blocks)]
        for model in (0, 1)
    )
    return without, with_source


def can_tour_around(block: Graph, exit_: int) -> bool:
    """Corollary 5."""
    return len(block) <= 4 or bool(outer_rotations(Graph(block.subgraph(block.nodes - {exit_}))))


def is_small(block: Graph) -> bool:
    """Say whether it is a minor of K5 or K3,3 (Theorems 8 and 9)."""
    if len(block) == 6 and nx.is_bipartite(block):
        return sum(nx.bipartite.color(block).values()) == 3
    return len(block) <= 5


def _finding(
    protected: list[int],
    size: int,
    search: Callable[[Graph], Minor | None],
    blocks: Iterable[Graph],
) -> Finding:
    if len(protected) == size:
        return Finding(Verdict.POSSIBLE, protected=protected)
    if minor := next(filter(None, map(search, blocks)), None):
        return Finding(Verdict.IMPOSSIBLE, minor=minor, protected=protected)
    return Finding(Verdict.SOMETIMES if protected else Verdict.UNKNOWN, protected=protected)
