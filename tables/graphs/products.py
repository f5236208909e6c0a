"""Recognises Cartesian products of cliques, cycles and paths, whatever their labels."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum
from functools import cached_property, lru_cache
from itertools import combinations
from math import prod
from operator import getitem

from networkx.utils import UnionFind

from sidestep.tables.model.distances import distances_to
from sidestep.tables.model.network import Arc, Network

Point = tuple[int, ...]


class Shape(Enum):
    """The kinds of graph that a factor can be."""

    CLIQUE = "clique"  # a single link and a triangle too
    CYCLE = "cycle"  # of five or more; a square is a product of two links
    PATH = "path"  # of three or more


@dataclass(frozen=True)
class Factor:
    """One factor of a product. Its nodes are 0 to size - 1, in order along a cycle or a path."""

    shape: Shape
    size: int

    def neighbours(self, node: int) -> list[int]:
        if self.shape is Shape.CLIQUE:
            return [other for other in range(self.size) if other != node]
        if self.shape is Shape.CYCLE:
            return [(node + 1) % self.size, (node - 1) % self.size]
        return [other for other in (node + 1, node - 1) if 0 <= other < self.size]


@dataclass(frozen=True)
class Product:
    """A network as a Cartesian product: each switch has one coordinate in each factor."""

    network: Network
    factors: tuple[Factor, ...]
    points: tuple[Point, ...]  # by switch

    def arc(self, switch: int, dimension: int, to: int) -> Arc:
        """Return the arc that changes one coordinate of a switch."""
        return self._arcs[switch, dimension, to]

    def dimension_of(self, arc: Arc) -> int:
        """Return the index of the coordinate that an arc changes."""
        tail, head = self.points[arc.tail], self.points[arc.head]
        return next(index for index, pair in enumerate(zip(tail, head)) if pair[0] != pair[1])

    @cached_property
    def _arcs(self) -> dict[tuple[int, int, int], Arc]:
        along = ((arc, self.dimension_of(arc)) for arc in self.network.arcs)
        return {(arc.tail, at, self.points[arc.head][at]): arc for arc, at in along}


@lru_cache(maxsize=1)
def as_product(network: Network) -> Product | None:
    """Return the network as a product, or None if it is none.

    This guesses the factors around one switch, spreads the coordinates, and checks every link.
    """
    around = [{arc.head for arc in ports.values()} for ports in network.ports]
    distance = distances_to(network, 0)
    if len(distance) < max(len(around), 2) or sum(map(len, around)) < len(network.arcs):
        return None
    # Links of different factors span a square without a chord, and those of one factor do not.
    classes: UnionFind[int] = UnionFind(around[0])
    for one, other in combinations(around[0], 2):
        if other in around[one] or len(around[one] & around[other]) != 2:
            classes.union(one, other)
    axes = sorted(map(sorted, classes.to_sets()))

    # A switch's projection on each axis is the farthest one among those of its nearer neighbours.
    projections = {0: [0] * len(axes)}
    for switch in list(distance)[1:]:
        nearer = [projections[each] for each in around[switch] if distance[each] < distance[switch]]
        projection = [max(column, key=distance.__getitem__) for column in zip(*nearer)]
        used = [at for at, axis in enumerate(axes) if projection[at] or switch in axis]
        if len(used) == 1:
            projection[used[0]] = switch
        projections[switch] = projection

    factors, numbers = [], []
    for at in range(len(axes)):
        factor, order = _factor({projection[at] for projection in projections.values()}, around)
        factors.append(factor)
        numbers.append({switch: number for number, switch in enumerate(order)})
    if any(
        x not in numbers[at]
        for projection in projections.values()
        for at, x in enumerate(projection)
    ):
        return None
    points = [tuple(map(getitem, numbers, projections[at])) for at in range(len(around))]
    if not len(set(points)) == len(points) == prod(factor.size for factor in factors):
        return None
    for point, neighbours in zip(points, around):
        expected = {
            (*point[:at], to, *point[at + 1 :])
            for at, factor in enumerate(factors)
            for to in factor.neighbours(point[at])
        }
        if expected != {points[each] for each in neighbours}:
            return None
    return Product(network, tuple(factors), tuple(points))


def _factor(axis: set[int], around: list[set[int]]) -> tuple[Factor, list[int]]:
    """Return the shape that an axis must have if it has any, and its switches in order."""
    degrees = {switch: len(around[switch] & axis) for switch in sorted(axis)}
    start = min(degrees, key=degrees.__getitem__)
    if degrees[start] == len(axis) - 1:
        return Factor(Shape.CLIQUE, len(axis)), list(degrees)
    order, left = [start], axis - {start}
    while onward := around[order[-1]] & left:
        order.append(min(onward))
        left.remove(order[-1])
    return Factor(Shape.CYCLE if degrees[start] == 2 else Shape.PATH, len(axis)), order
