"""Perfectly resilient orders of neighbours, for one block at a time."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import lru_cache
from random import Random

from sidestep.tables.graphs.blocks import Block, Tree
from sidestep.tables.graphs.planarity import Graph, outer_rotations, simple_graph
from sidestep.tables.model.distances import next_hops
from sidestep.tables.model.forwarding import FROM_HOST, Entries
from sidestep.tables.model.network import Link, Network, Switch
from sidestep.tables.schemes.entries import fewest_entries

from .neighbours import NeighbourOrders, entry_to, in_turn

_PATIENCE = 100_000

_graph_of = lru_cache(maxsize=1)(simple_graph)


def entries_of(network: Network, block: Block, orders: NeighbourOrders) -> Entries:
    """Turn orders of neighbours into entries."""
    by_port = []
    for switch in sorted(block.non_exits):
        neighbours = {arc.tail_port: arc.head for arc in network.arcs_from(switch)}
        for port, neighbour in ((FROM_HOST, None), *neighbours.items()):
            if neighbour != block.exit:
                order = orders[switch, neighbour if neighbour in block.switches else None]
                by_port.append((switch, port, entry_to(network, switch, order)))
    return fewest_entries(by_port)


def graph_of(network: Network, switches: frozenset[int]) -> Graph:
    """Return the simple graph that these switches induce."""
    whole, graph = _graph_of(network), Graph()
    graph.add_nodes_from(sorted(switches))
    graph.add_edges_from((at, to) for at in sorted(switches) for to in whole[at] if to in switches)
    return graph


def right_hand_orders(network: Network, block: Block, tree: Tree) -> Iterator[NeighbourOrders]:
    """Yield orders that tour the block less its exit, and take the exit from any neighbour of it.

    There is one for each direction of the tour, or none (Corollary 5). Each packet starts at its
    switch's best corner of the outer face; of equal ones, at that which follows the `tree`.
    """
    graph = graph_of(network, block.non_exits)
    clockwise = outer_rotations(graph)
    if not clockwise:
        return
    exits = {arc.head: [block.exit] for arc in network.arcs_from(block.exit)}
    for step in (1, -1):
        rotations = {at: clockwise[at][::step] for at in graph}
        orders: NeighbourOrders = {
            (at, after): exits.get(at, []) + in_turn(rotations[at], after)
            for at in graph
            for after in (None, *rotations[at])
        }
        ranks = {}
        for at, before in _outer_face(rotations):
            leaves_tree = at in tree and orders[at, before][0] != tree[at].head
            ranks[at, before] = _cost(network, block, orders, at, before), leaves_tree
        for at, came_from in sorted(ranks, key=ranks.__getitem__, reverse=True):
            orders[at, None] = orders[at, came_from]
        yield orders


def _outer_face(rotations: Mapping[int, list[int]]) -> list[tuple[int, int]]:
    """Return its corners, each as a switch and the neighbour before it."""
    start = min(rotations)
    corners = [(start, rotations[start][-1])] if rotations[start] else []
    for at, came_from in corners:
        following = in_turn(rotations[at], came_from)[0], at
        if following != corners[0]:
            corners.append(following)
    return corners


def _cost(
    network: Network, block: Block, orders: NeighbourOrders, at: int, came_from: int | None
) -> int:
    """Return the cost of a packet's failure-free walk to the exit."""
    cost = 0
    while at != block.exit:
        at, came_from = orders[at, came_from][0], at
        cost += _hop_cost(network, came_from, at)
    return cost


def _hop_cost(network: Network, near: int, far: int) -> int:
    return min(network.costs[arc.link] for arc in network.arcs_from(near) if arc.head == far)


def total_cost(network: Network, block: Block, orders: NeighbourOrders) -> int:
    """Return the sum of the costs of all failure-free routes across the block."""
    return sum(_cost(network, block, orders, at, None) for at in block.switches)


def _block_network(network: Network, block: Block) -> Network:
    """Return the block as a simple network of its own, with its switches in order."""
    index = {switch: position for position, switch in enumerate(sorted(block.switches))}
    links = []
    for near, far in graph_of(network, block.switches).edges:
        cost = _hop_cost(network, near, far)
        links.append(Link(index[near], index[far] + 1, index[far], index[near] + 1, cost))
    switches = tuple(Switch(str(position), position + 1) for position in index.values())
    return Network("block", switches, tuple(links), ())


def searched_orders(
    network: Network, block: Block, ingresses: list[int], effort: int
) -> NeighbourOrders | None:
    """Return orders that take packets from these ingresses across under any failures, if found."""
    # Numba is slow to import, and only this search needs it.
    from sidestep.tables.schemes.search.encoding import BlockEncoding
    from sidestep.tables.schemes.search.local_search import Goal, LocalSearch

    names = sorted(block.switches)
    inside, root = _block_network(network, block), names.index(block.exit)
    whole = Block(root, frozenset(range(len(names))))
    encoding = BlockEncoding(inside, whole, next_hops(inside, root))
    search, most = LocalSearch(encoding, (), Random(0)), len(inside.links)
    goals = {names.index(ingress): Goal(most, most) for ingress in ingresses}
    search.start(encoding.natural_order(), goals, traffic={}, reference=encoding.natural_order())
    given_up = search.meet_goals(effort, _PATIENCE)
    if given_up:
        return None
    orders: NeighbourOrders = {}
    for at in encoding.switches:
        for port, state in encoding.states_at(at):  # port n + 1 leads to the block's nth switch
            came_from = None if port == FROM_HOST else names[port - 1]
            entry = encoding.alternatives(search.order, state)
            orders[names[at], came_from] = [names[each.port - 1] for each in entry]
    return orders
