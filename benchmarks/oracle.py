"""Sends packets through a table's entries, with none of the verifier's code.

It is compiled because the Zoo takes a billion hops. It counts hops, and ignores weights.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from sidestep.tables.model.forwarding import Table, Ttl, alternatives_in
from sidestep.tables.model.network import Network

Ints = NDArray[np.int64]
Function = TypeVar("Function", bound=Callable[..., Any])
_FIGURES = "lost to links", "lost to a switch", "walked", "best", "longer routes"


def _compiled(function: Function) -> Function:
    return cast(Function, numba.njit(function))


def examine(network: Network, table: Table) -> Counter[str]:
    """Count the pairs that two links or one switch lose, and sum the detours after one cut."""
    arcs, root, size = network.arcs, table.destination, len(network.switches)
    heads = np.array([arc.head for arc in arcs], np.int64)
    # A packet's state is the arc that it came over, or else the switch that it starts at.
    states = [(arc.head, arc.head_port) for arc in arcs] + [(at, 0) for at in range(size)]
    shared = np.full((len(states), max(map(len, network.ports)) + 1), -1, np.int64)

    def filled(entries: Ints, source: int | None, switches: set[int]) -> Ints:
        for state, (at, port) in enumerate(states):
            if at in switches:
                entry = alternatives_in(table.lookup(at, port, source, 0))
                arc_ids = [network.ports[at][each.port].id for each in entry]
                entries[state] = arc_ids + [-1] * (entries.shape[1] - len(arc_ids))
        return entries

    filled(shared, None, set(range(size)))
    # The distances without each link, and in the last place those with all links.
    without = np.array(
        [
            _distances(heads, size, root, np.arange(len(arcs)) // 2 == link)
            for link in range(len(network.links) + 1)
        ]
    )
    most_hops = 2 * table.ttl.budget if table.ttl is Ttl.TURNS else table.ttl.budget
    sums: Counter[str] = Counter()
    for source in np.flatnonzero(without[-1] > 0).tolist():
        own = table.matched_sources.get(source)
        entries = filled(shared.copy(), source, own) if own else shared
        found = _examine_pair(heads, entries, without, source, root, most_hops)
        sums.update(dict(zip(_FIGURES, found)), pairs=1)
    return sums


@_compiled
def _distances(heads: Ints, size: int, root: int, down: NDArray[np.bool_]) -> Ints:
    distance, grew = np.full(size, -1, np.int64), True
    distance[root] = level = 0
    while grew:
        grew = False
        for arc in range(len(heads)):
            if not down[arc] and distance[heads[arc ^ 1]] == level and distance[heads[arc]] < 0:
                distance[heads[arc]], grew = level + 1, True
        level += 1
    return distance


@_compiled
def _walk(
    heads: Ints, entries: Ints, source: int, root: int, down: NDArray[np.bool_], most_hops: int
) -> Ints:
    """Return the arcs of a packet that arrives, or none. The TTL counts from its first failover."""
    taken, state, counted = np.empty(len(heads), np.int64), len(heads) + source, 0
    for hop in range(len(heads)):
        choice = 0
        while entries[state, choice] >= 0 and down[entries[state, choice]]:
            choice += 1
        state = taken[hop] = entries[state, choice]
        if counted > 0 or choice > 0:
            counted += 1
        if state < 0 or counted > most_hops:
            break
        if heads[state] == root:
            return taken[: hop + 1]
    return taken[:0]


@_compiled
def _is_lost(
    heads: Ints,
    entries: Ints,
    size: int,
    source: int,
    root: int,
    down: NDArray[np.bool_],
    most_hops: int,
) -> bool:
    """Say whether the packet fails to arrive although a path is left."""
    if len(_walk(heads, entries, source, root, down, most_hops)):
        return False
    return bool(_distances(heads, size, root, down)[source] >= 0)


@_compiled
def _examine_pair(
    heads: Ints, entries: Ints, without: Ints, source: int, root: int, most_hops: int
) -> tuple[int, int, int, int, int]:
    """Return the `_FIGURES` of one pair. Only failures that its packet meets need be tried."""
    size, down = without.shape[1], np.zeros(len(heads), np.bool_)
    route = _walk(heads, entries, source, root, down, most_hops)
    to_links = to_switch = len(route) == 0
    walked = best = 0
    for hop in range(len(route)):
        first = route[hop]
        down[first] = down[first ^ 1] = True
        detour = _walk(heads, entries, source, root, down, most_hops)
        left = without[first // 2, heads[first ^ 1]]
        if left >= 0:
            if len(detour) == 0:
                to_links = True
            walked, best = walked + len(detour), best + hop + left
        for second in detour:
            down[second] = down[second ^ 1] = True
            if _is_lost(heads, entries, size, source, root, down, most_hops):
                to_links = True
            down[second] = down[second ^ 1] = False
        down[first] = down[first ^ 1] = False
    for switch in heads[route[:-1]]:
        for arc in range(len(heads)):
            down[arc] = heads[arc] == switch or heads[arc ^ 1] == switch
        if _is_lost(heads, entries, size, source, root, down, most_hops):
            to_switch = True
    return int(to_links), int(to_switch), walked, best, int(len(route) > without[-1, source])
