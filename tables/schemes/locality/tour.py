"""One set of entries for all destinations: the packet tours the network until it meets its own."""

from __future__ import annotations

from functools import lru_cache
from random import Random

from sidestep.tables.graphs.planarity import outer_rotations, simple_graph
from sidestep.tables.graphs.touring import complete_sides
from sidestep.tables.model.forwarding import Entries, Match
from sidestep.tables.model.network import Network
from sidestep.tables.model.plan import Promise, Settings
from sidestep.tables.schemes.design import Design
from sidestep.tables.schemes.requirements import Requirement

from .neighbours import NeighbourOrders, entry_to, in_turn


def tour_design(network: Network, destination: int, settings: Settings, rng: Random) -> Design:
    entries, promise = _tour(network) or ({}, None)
    return Design({x: entry for x, entry in entries.items() if x.switch != destination}, promise)


@lru_cache(maxsize=1)
def _tour(network: Network) -> tuple[Entries, Promise] | None:
    """Return the entries of a tour round the outer face, or along Hamiltonian cycles, if any."""
    graph = simple_graph(network)
    orders: NeighbourOrders = {}
    if rotations := outer_rotations(graph):
        for at in graph:
            orders.update(((at, x), in_turn(rotations[at], x)) for x in (None, *rotations[at]))
        promise = Promise(len(network.links), "Foerster et al., Corollary 6", 2 * len(graph) - 2)
    elif cycles := _hamiltonian_cycles(complete_sides(graph) or []):
        onward = [dict(zip(cycle, cycle[1:] + cycle[:1])) for cycle in cycles]
        for index, cycle in enumerate(onward):
            for before, at in cycle.items():
                orders[at, before] = [each[at] for each in onward[index:] + onward[:index]]
                orders.setdefault((at, None), orders[at, before])
        promise = Promise(len(cycles) - 1, "Foerster et al., Theorem 17", len(cycles) * len(graph))
    else:
        return None
    entries = {
        Match(at): entry_to(network, at, orders[at, None]) for at in graph if orders[at, None]
    }
    for arc in network.arcs:
        if order := orders.get((arc.head, arc.tail)):
            entries[Match(arc.head, arc.head_port)] = entry_to(network, arc.head, order)
    return entries, promise


def _hamiltonian_cycles(sides: list[list[int]]) -> list[list[int]]:
    """Return as many link-disjoint Hamiltonian cycles as the degree allows."""
    if len(sides) == 1:  # Walecki's zigzags, closed through the last node
        *ring, hub = sides[0]
        zigzag = [(step + 1) // 2 if step % 2 else -step // 2 for step in range(len(ring))]
        turns = range(len(ring) // 2)
        return [[hub, *(ring[(turn + x) % len(ring)] for x in zigzag)] for turn in turns]
    if len(sides) != 2 or len(sides[0]) != len(sides[1]):
        return []
    near, far = sides
    return [
        [node for at in range(len(near)) for node in (near[at], far[(at + shift) % len(far)])]
        for shift in range(0, len(near) - 1, 2)
    ]


TOURABLE = Requirement(
    "an outerplanar network, a clique, or a complete bipartite graph with equal sides",
    lambda network: None if _tour(network) else "this one is none of them",
)
