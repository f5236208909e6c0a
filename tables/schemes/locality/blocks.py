"""Perfectly resilient lists for one block at a time."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import lru_cache
from random import Random

from sidestep.tables.graphs.blocks import Block
from sidestep.tables.graphs.planarity import Graph, outer_rotations, simple_graph
from sidestep.tables.model.distances import costs_to, next_hops
from sidestep.tables.model.forwarding import FROM_HOST, Entries
from sidestep.tables.model.network import Arc, Link, Network, Switch
from sidestep.tables.schemes.entries import fewest_entries

from .neighbours import Lists, entry_to, in_turn

_PATIENCE = 100_000

_graph_of = lru_cache(maxsize=1)(simple_graph)


def entries_of(network: Network, block: Block, lists: Lists) -> Entries:
    by_port = []
    for switch in sorted(block.switches - {block.exit}):
        inlets = [
            (FROM_HOST, None),
            *((arc.tail_port, arc.head) for arc in network.arcs_from(switch)),
        ]
        for port, neighbour in inlets:
            if neighbour != block.exit:
                order = lists[switch, neighbour if neighbour in block.switches else None]
                by_port.append((switch, port, entry_to(network, switch, order)))
    return fewest_entries(by_port)


def graph_of(network: Network, switches: frozenset[int]) -> Graph:
    whole, graph = _graph_of(network), Graph()
    graph.add_nodes_from(sorted(switches))
    graph.add_edges_from((at, to) for at in sorted(switches) for to in whole[at] if to in switches)
    return graph


def right_hand_lists(network: Network, block: Block, tree: Mapping[int, Arc]) -> Iterator[Lists]:
    """Corollary 5: tour the block less its exit, and take the exit from any of its neighbours.

    Yields one for each sense of the tour, if there is one. Each packet starts at the best corner of
    the outer face that its switch has; of equal ones, at that which follows the `tree`.
    """
    graph = graph_of(network, block.switches - {block.exit})
    clockwise = outer_rotations(graph)
    exits = {arc.head: [block.exit] for arc in network.arcs_from(block.exit)}
    for step in (1, -1) if clockwise else ():
        rotations = {at: (clockwise or {})[at][::step] for at in graph}
        lists: Lists = {
            (at, after): exits.get(at, []) + in_turn(rotations[at], after)
            for at in graph
            for after in (None, *rotations[at])
        }
        ranks = {
            (at, before): (
                _cost(network, block, lists, at, before),
                at in tree and lists[at, before][0] != tree[at].head,
            )
            for at, before in _outer_face(rotations)
        }
        for at, came_from in sorted(ranks, key=ranks.__getitem__, reverse=True):
            lists[at, None] = lists[at, came_from]
        yield lists


def _outer_face(rotations: Mapping[int, list[int]]) -> list[tuple[int, int]]:
    """Return its corners, each as a switch and the neighbour before it."""
    start = min(rotations)
    corners = [(start, rotations[start][-1])] if rotations[start] else []
    for at, came_from in corners:
        following = in_turn(rotations[at], came_from)[0], at
        if following != corners[0]:
            corners.append(following)
    return corners


def _cost(network: Network, block: Block, lists: Lists, at: int, came_from: int | None) -> int:
    cost = 0
    while at != block.exit:
        at, came_from = lists[at, came_from][0], at
        cost += _hop_cost(network, came_from, at)
    return cost


def _hop_cost(network: Network, near: int, far: int) -> int:
    return min(network.costs[arc.link] for arc in network.arcs_from(near) if arc.head == far)


def excess_cost(network: Network, block: Block, lists: Lists) -> int:
    """Return how much longer the failure-free routes across the block are than the shortest."""
    if len(block.switches) == 2:
        return 0
    shortest = costs_to(network, block.exit)
    return sum(_cost(network, block, lists, at, None) - shortest[at] for at in block.switches)


def block_network(network: Network, block: Block) -> Network:
    """Return the block as a simple network of its own, with its switches in order."""
    index = {switch: position for position, switch in enumerate(sorted(block.switches))}
    links = []
    for near, far in graph_of(network, block.switches).edges:
        cost = _hop_cost(network, near, far)
        links.append(Link(index[near], index[far] + 1, index[far], index[near] + 1, cost))
    switches = tuple(Switch(str(position), position + 1) for position in index.values())
    return Network("block", switches, tuple(links), ())


def searched_lists(
    network: Network, block: Block, ingresses: list[int], effort: int
) -> Lists | None:
    """Return lists that take packets from these ingresses across under any failures, if found."""
    # Numba is slow to import, and only this search needs it.
    from sidestep.tables.schemes.search.draft import Draft
    from sidestep.tables.schemes.search.repair import Goal, Repair

    names = sorted(block.switches)
    inside, root = block_network(network, block), names.index(block.exit)
    draft = Draft(inside, Block(root, frozenset(range(len(names)))), next_hops(inside, root))
    repair, most = Repair(draft, (), Random(0)), len(inside.links)
    goals = {names.index(ingress): Goal(most, most) for ingress in ingresses}
    repair.start(draft.natural_order(), goals, {}, draft.natural_order())
    if repair.secure(effort, _PATIENCE):
        return None
    # Port n + 1 leads to the block's nth switch.
    return {
        (names[at], names[port - 1] if port else None): [
            names[alternative.port - 1] for alternative in draft.alternatives(repair.order, state)
        ]
        for at in draft.switches
        for port, state in draft.states_at(at)
    }
