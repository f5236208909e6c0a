"""Generates the networks that are named by a formula, such as `torus:3x3x3`."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from itertools import combinations, product

import networkx as nx

from sidestep.tables.errors import InputError
from sidestep.tables.limits import LINKS, SWITCHES

from .parsed import Edge, ParsedTopology

_Edges = Iterable[tuple[int, int]]


@dataclass(frozen=True)
class Generator:
    """A family of networks. In the `pattern` of its arguments, N stands for a number."""

    example: str
    pattern: str
    build: Callable[..., ParsedTopology]


def generate(formula: str) -> ParsedTopology:
    """Return the topology for a formula such as `ring:8`."""
    kind, _, arguments = formula.partition(":")
    generator = GENERATORS[kind]
    if not re.fullmatch(generator.pattern.replace("N", "[1-9][0-9]{0,8}"), arguments):
        raise InputError(f"expected positive whole numbers, as in {generator.example}")
    return generator.build(*map(int, re.split("[x,]", arguments)))


def _topology_of(names: Iterable[str], edges: Iterable[tuple[str, str]]) -> ParsedTopology:
    parsed = ParsedTopology(edges=[Edge(*ends) for ends in edges])
    for name in names:
        parsed.add_node(name, {})
    return parsed


def _path(size: int) -> _Edges:
    return ((index, index + 1) for index in range(size - 1))


def _cycle(size: int) -> _Edges:
    return [*_path(size), (size - 1, 0)] if size > 2 else _path(size)


def _complete(size: int) -> _Edges:
    LINKS.check(size * (size - 1) // 2)
    return combinations(range(size), 2)


def _product(factor: Callable[[int], _Edges], *sizes: int) -> ParsedTopology:
    """Return a Cartesian product of graphs. A switch is named by its coordinates, from 1."""
    count = math.prod(sizes)
    SWITCHES.check(count)
    factors = [list(factor(size)) for size in sizes]
    LINKS.check(sum(len(edges) * count // size for edges, size in zip(factors, sizes)))

    def name(point: Iterable[int]) -> str:
        return "s" + "_".join(str(coordinate + 1) for coordinate in point)

    edges = [
        (name((*rest[:axis], near, *rest[axis:])), name((*rest[:axis], far, *rest[axis:])))
        for axis, factor_edges in enumerate(factors)
        for rest in product(*map(range, sizes[:axis] + sizes[axis + 1 :]))
        for near, far in factor_edges
    ]
    return _topology_of(map(name, product(*map(range, sizes))), edges)


def _ring(size: int) -> ParsedTopology:
    if size < 3:
        raise InputError("a ring needs at least 3 switches")
    return _product(_cycle, size)


def _hypercube(dimensions: int) -> ParsedTopology:
    SWITCHES.check(2 ** min(dimensions, 64))
    return _product(_path, *[2] * dimensions)


def _bipartite(left: int, right: int) -> ParsedTopology:
    LINKS.check(left * right)
    sides = [f"a{n + 1}" for n in range(left)], [f"b{n + 1}" for n in range(right)]
    return _topology_of(sides[0] + sides[1], product(*sides))


def _fat_tree(ports: int) -> ParsedTopology:
    if ports % 2:
        raise InputError("a fat tree needs an even number of ports")
    LINKS.check(ports**3 // 2)
    pods, half = range(1, ports + 1), range(1, ports // 2 + 1)
    names = [f"core{row}_{column}" for row, column in product(half, half)]
    names += [f"{tier}{pod}_{n}" for pod, tier, n in product(pods, ("agg", "edge"), half)]
    edges = []
    for pod, row, column in product(pods, half, half):
        edges.append((f"core{row}_{column}", f"agg{pod}_{row}"))
        edges.append((f"agg{pod}_{row}", f"edge{pod}_{column}"))
    parsed = _topology_of(names, edges)
    for height, tier in enumerate(("edge", "agg", "core")):  # drawn in its usual three rows
        members = [name for name in names if name.startswith(tier)]
        for at, name in enumerate(members):
            position = 1000 * (at + 0.5) / len(members), 250.0 * height
            parsed.nodes[name] = replace(parsed.nodes[name], position=position)
    return parsed


def _regular(degree: int, size: int, seed: int = 1) -> ParsedTopology:
    if degree >= size or degree * size % 2:
        raise InputError("the degree must be below the size, and their product even")
    SWITCHES.check(size)
    LINKS.check(degree * size // 2)
    graph = nx.random_regular_graph(degree, size, seed=seed)
    edges = sorted(sorted(edge) for edge in graph.edges)
    names = [f"s{n + 1}" for n in range(size)]
    return _topology_of(names, ((names[near], names[far]) for near, far in edges))


GENERATORS = {
    "ring": Generator("ring:8", "N", _ring),
    "clique": Generator("clique:6", "N", lambda size: _product(_complete, size)),
    "bipartite": Generator("bipartite:4x5", "NxN", _bipartite),
    "grid": Generator("grid:3x4", "N(xN)*", lambda *sizes: _product(_path, *sizes)),
    "torus": Generator("torus:3x3x3", "N(xN)*", lambda *sizes: _product(_cycle, *sizes)),
    "hypercube": Generator("hypercube:4", "N", _hypercube),
    "ghc": Generator("ghc:3x4", "N(xN)*", lambda *sizes: _product(_complete, *sizes)),
    "fattree": Generator("fattree:4", "N", _fat_tree),
    "regular": Generator("regular:4,20", "N,N(,N)?", _regular),
}
