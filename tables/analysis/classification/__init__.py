"""Decides whether any tables can survive all link failures that leave a path.

It uses the three models of Foerster, Hirvonen, Pignolet, Schmid and Tredan, "On the Price of
Locality in Static Fast Rerouting", on the underlying simple graph.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from enum import Enum

from sidestep.tables.graphs.planarity import APEX, Graph, blocks_of, outer_rotations, simple_graph
from sidestep.tables.graphs.touring import protected_destinations
from sidestep.tables.model.network import Network

from .dense_minors import source_minor
from .minors import Minor, destination_minor, touring_minor


class Feasibility(Enum):
    """Whether perfectly resilient tables exist. The values appear in JSON."""

    POSSIBLE = "possible"
    SOMETIMES = "sometimes"  # for some destinations
    IMPOSSIBLE = "impossible"  # for at least one
    UNKNOWN = "unknown"


@dataclass(frozen=True)
class Finding:
    """The answer for one model, with its evidence."""

    verdict: Feasibility
    embedding: list[int] | None = None  # the switches round a circle, in which no two links cross
    minor: Minor | None = None
    protected: list[int] = field(default_factory=list)  # destinations


def classify(network: Network) -> dict[str, Finding]:
    """Say for each model whether the network allows perfectly resilient tables.

    Tables match the in-port in `touring`, also the destination in `destination`, and the source too
    in `source_destination`.
    """
    graph, everyone = simple_graph(network), list(range(len(network.switches)))
    if rotations := outer_rotations(graph):
        possible = Finding(Feasibility.POSSIBLE, rotations[APEX], protected=everyone)
        return {"touring": possible, "destination": possible, "source_destination": possible}
    blocks = [Graph(graph.subgraph(sorted(each))) for each in blocks_of(graph)]
    hard = sorted((block for block in blocks if not outer_rotations(block)), key=len)
    by_destination, by_source = protected_destinations(network)
    return {
        "touring": Finding(Feasibility.IMPOSSIBLE, minor=touring_minor(hard[0])),
        "destination": _finding(by_destination, len(graph), destination_minor, hard),
        "source_destination": _finding(by_source, len(graph), source_minor, hard),
    }


def _finding(
    protected: list[int],
    size: int,
    search: Callable[[Graph], Minor | None],
    blocks: Iterable[Graph],
) -> Finding:
    if len(protected) == size:
        return Finding(Feasibility.POSSIBLE, protected=protected)
    if minor := next(filter(None, map(search, blocks)), None):
        return Finding(Feasibility.IMPOSSIBLE, minor=minor, protected=protected)
    return Finding(Feasibility.SOMETIMES if protected else Feasibility.UNKNOWN, protected=protected)
