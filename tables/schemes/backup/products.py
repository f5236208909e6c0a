"""Backup paths for products of cliques, cycles and paths: Algorithms 1 to 3, with corrections.

A link's path is its factor's own, except for one segment that would close a cycle of dependencies.
That segment is taken in the next copy of the factor, which is found by counting the other
coordinates up by one. docs/explanation/backup-paths.md says where this departs from the paper,
and why.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import chain
from typing import TypeVar

from sidestep.tables.graphs.products import Factor, Point, Product, Shape
from sidestep.tables.model.network import Arc

Node = TypeVar("Node")
_Route = tuple[list[int], list[int], list[int]]  # before the segment, the segment, and after it


def product_paths(product: Product) -> list[tuple[int, ...]]:
    """Return, by link, the links of its backup path from its first switch to its peer."""
    network = product.network
    switch_at = {point: switch for switch, point in enumerate(product.points)}
    link_between = {(arc.tail, arc.head): arc.link for arc in network.arcs}
    paths = []
    for arc in network.arcs[::2]:
        switches = [switch_at[point] for point in without_loops(_points(product, arc))]
        links = tuple(map(link_between.__getitem__, zip(switches, switches[1:])))
        paths.append(() if links == (arc.link,) else links)  # a lone path has only bridges
    return paths


def without_loops(walk: Sequence[Node]) -> list[Node]:
    path: dict[Node, None] = {}
    for node in walk:
        while node in path:
            path.popitem()
        path[node] = None
    return list(path)


def _points(product: Product, arc: Arc) -> list[Point]:
    """Return the points on an arc's backup path, which may still have loops."""
    at, here = product.dimension_of(arc), product.points[arc.tail]
    ends = here[at], product.points[arc.head][at]
    across, is_last_copy = _to_next_copy(product.factors, here, at)
    before, segment, after = _route(product.factors[at], min(ends), max(ends), is_last_copy)

    def placed(copy: Point, node: int) -> Point:
        return (*copy[:at], node, *copy[at + 1 :])

    across = across if segment else []
    points = [
        *(placed(here, node) for node in before),
        *(placed(copy, segment[0]) for copy in across),
        *(placed(across[-1], node) for node in segment),
        *(placed(copy, segment[-1]) for copy in reversed(across)),
        *(placed(here, node) for node in after),
    ]
    return points if ends[0] < ends[1] else points[::-1]


def _to_next_copy(
    factors: Sequence[Factor], start: Point, skipped: int
) -> tuple[list[Point], bool]:
    """Count up the coordinates after `skipped`, and say if all wrapped to 0 (Algorithm 1)."""
    points = [start]
    for at in chain(range(skipped + 1, len(factors)), range(skipped)):
        last = points[-1]
        points += ((*last[:at], node, *last[at + 1 :]) for node in _count_up(factors[at], last[at]))
        if points[-1][at]:
            return points, False
    return points, True


def _count_up(factor: Factor, node: int) -> list[int]:
    """Return the way to the factor's next node, in an order that starts at 0 and returns to it."""
    last = factor.size - 1
    if factor.shape is Shape.PATH or factor.size == 2:
        return [node + 1] if node < last else list(reversed(range(last)))
    if factor.shape is Shape.CYCLE:  # 0, last, 1, 2, ...
        return {0: [last], last: [0, 1], last - 1: [last, 0]}.get(node, [node + 1])
    return without_loops([node, 1, 0, (node + 1) % factor.size])[1:] if node else [1]


def _route(factor: Factor, low: int, high: int, is_last_copy: bool) -> _Route:
    """Return the backup path of a link within its own factor, in three parts."""
    size = factor.size
    if factor.shape is Shape.PATH or size == 2:
        return [], [low, high], []
    if factor.shape is Shape.CLIQUE:
        return _clique_route(size, low, high, is_last_copy)
    if high - low > 1:  # the link that closes the cycle keeps its whole path
        return list(range(size)), [], []
    if low == 0 and not is_last_copy:
        return [], [low, high], []
    return list(range(low, -1, -1)), [0, *range(size - 1, low, -1)], []


def _clique_route(size: int, low: int, high: int, is_last_copy: bool) -> _Route:
    """Return the path of Algorithm 3. The segment is where its count wraps round to node 1."""

    def after(node: int) -> int:
        return node % (size - 1) + 1

    middle = [after(high)] if low == 0 else [after(high), 0, after(low)]
    path = without_loops([low, *middle, high])
    if high < size - 1:
        return path, [], []
    end = path.index(0) + 1 if low else len(path)
    return [], path[:end] if is_last_copy else [low, path[end - 1]], path[end:]
