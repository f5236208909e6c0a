"""Orders of neighbours, as the paper's simple graphs have them, and the entries they make."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Optional

from sidestep.tables.model.forwarding import Alternatives, alternatives_over
from sidestep.tables.model.network import Network

# The neighbours to try, by switch and by the neighbour that the packet came from, or None for
# one that starts there.
NeighbourOrders = dict[tuple[int, Optional[int]], list[int]]


def in_turn(rotation: Sequence[int], after: int | None) -> list[int]:
    """Apply the right-hand rule: list the neighbours from the next one on, the way back last."""
    start = 0 if after is None else rotation.index(after) + 1
    return [*rotation[start:], *rotation[:start]]


def entry_to(network: Network, switch: int, neighbours: Iterable[int]) -> Alternatives:
    """Return an entry that tries these neighbours in order, each over all its parallel links."""
    arcs = sorted(network.arcs_from(switch), key=lambda arc: network.costs[arc.link])
    return alternatives_over(
        arc for neighbour in neighbours for arc in arcs if arc.head == neighbour
    )
