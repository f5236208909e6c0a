"""Shortest paths toward one switch, by hops or by cost."""

from __future__ import annotations

from collections.abc import Container, Mapping
from heapq import heappop, heappush

from .network import Arc, Network


def distances_to(network: Network, root: int, failed: Container[int] = ()) -> dict[int, int]:
    """Return the hop count of every switch that reaches `root`, nearest first."""
    distance = {root: 0}
    queue = [root]
    for switch in queue:
        for arc in network.arcs_from(switch):
            if arc.head not in distance and arc.link not in failed:
                distance[arc.head] = distance[switch] + 1
                queue.append(arc.head)
    return distance


def costs_to(network: Network, root: int, failed: Container[int] = ()) -> dict[int, int]:
    """Return the cost of the cheapest path to `root` of every switch that has one."""
    cost: dict[int, int] = {}
    heap = [(0, root)]
    while heap:
        reached, switch = heappop(heap)
        if switch not in cost:
            cost[switch] = reached
            for arc in network.arcs_from(switch):
                if arc.head not in cost and arc.link not in failed:
                    heappush(heap, (reached + network.costs[arc.link], arc.head))
    return cost


def next_hops(network: Network, root: int, failed: Container[int] = ()) -> dict[int, Arc]:
    """Return a tree of cheapest paths: each switch's arc toward `root`."""
    cost = costs_to(network, root, failed)

    def next_hop(switch: int) -> Arc:
        live = (arc for arc in network.arcs_from(switch) if arc.link not in failed)
        return min(live, key=lambda arc: network.costs[arc.link] + cost[arc.head])

    return {switch: next_hop(switch) for switch in sorted(cost.keys() - {root})}


def cheapest_detours(
    network: Network, cost: Mapping[int, int], tree: Mapping[int, Arc]
) -> dict[int, tuple[Arc, int]]:
    """For each switch of a tree of cheapest paths, find the cheapest path without its first hop.

    Such a path leads down the tree, across one other link, and up again. Returns the arc across and
    the whole cost, except for a switch whose first hop is a bridge.
    """
    in_tree, found = {arc.link for arc in tree.values()}, {}
    crossings = sorted(
        (cost[link.switch] + network.costs[index] + cost[link.peer], index)
        for index, link in enumerate(network.links)
        if link.switch in cost and link.peer in cost and index not in in_tree
    )
    for circuit, index in crossings:
        sides = network.arcs[2 * index : 2 * index + 2]
        ends = [arc.tail for arc in sides]
        while ends[0] != ends[1]:
            side = 1 if cost[ends[0]] < cost[ends[1]] else 0  # the end further from the root
            if (at := ends[side]) not in found:
                found[at] = sides[side], circuit - cost[at]
            ends[side] = tree[at].head
    return found
