"""Tells which switches a set of failed links cuts off, without searching the graph.

Take a spanning tree. A set of links is a cut exactly if it meets every fundamental cycle an even
number of times, and it then cuts off the switches whose tree path crosses it an odd number of
times. So the answer is a little linear algebra over bit masks.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator

from sidestep.tables.model.distances import distances_to
from sidestep.tables.model.network import Network

from .flows import Digraph

# From a mask of failed links to the mask of the switches whose packets then need not arrive.
CutOff = Callable[[int], int]


def bits_in(mask: int) -> Iterator[int]:
    """Yield the positions of the set bits, highest first."""
    while mask:
        position = mask.bit_length() - 1
        yield position
        mask ^= 1 << position


def mask_of(positions: Iterable[int]) -> int:
    """Return the number with these bits set."""
    return sum(1 << position for position in set(positions))


def with_too_few_paths(network: Network, source: int, root: int, promised: int) -> CutOff:
    """Count one source as cut off when it has fewer link-disjoint paths left than promised."""
    digraph = Digraph(network)

    def cut_off(failed: int) -> int:
        arcs = [2 * link + side for link in bits_in(failed) for side in (0, 1)]
        for arc in arcs:
            digraph.detach(arc)
        paths, _ = digraph.maximum_flow(source, root)
        for arc in arcs:
            digraph.attach(arc)
        return 1 << source if paths < promised else 0

    return cut_off


class Cuts:
    """Tells which switches lose their last path to one root."""

    def __init__(self, network: Network, root: int) -> None:
        distance = distances_to(network, root)
        self._size = size = len(network.switches)
        # A link's label: a high bit for each cycle through it, a low bit for each switch below it.
        self._labels = [0] * len(network.links)
        for switch in reversed(list(distance)[1:]):
            arcs = list(network.arcs_from(switch))
            up = min(arcs, key=lambda arc: distance[arc.head])
            label = 1 << switch
            for arc in arcs:
                if arc is not up:
                    self._labels[arc.link] = self._labels[arc.link] or 1 << (size + arc.link)
                    label ^= self._labels[arc.link]
            self._labels[up.link] = label

    def cut_off(self, failed: int) -> int:
        """Given a mask of links, return the mask of the switches that lose their last path."""
        pivots: dict[int, int] = {}
        switches = 0
        for link in bits_in(failed):
            label = self._labels[link]
            while label.bit_length() in pivots:
                label ^= pivots[label.bit_length()]
            if label >> self._size:
                pivots[label.bit_length()] = label
            else:
                switches |= label
        return switches
