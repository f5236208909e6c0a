"""Distances, reachability and blocks."""

from __future__ import annotations

from collections.abc import Container
from dataclasses import dataclass
from heapq import heappop, heappush

import networkx as nx

from ..network import Arc, Network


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


@dataclass(frozen=True)
class Block:
    """A bridge or a maximal 2-connected part. Every path to the root leaves it by `exit`."""

    exit: int
    switches: frozenset[int]

    def links(self, network: Network) -> set[int]:
        arcs = (arc for switch in self.switches for arc in network.arcs_from(switch))
        return {arc.link for arc in arcs if arc.head in self.switches}


def blocks_toward(network: Network, root: int) -> dict[int, Block]:
    """Return, for every other switch that reaches `root`, the block it must cross next."""
    distance = distances_to(network, root)
    graph: nx.Graph[int] = nx.Graph()
    graph.add_edges_from(
        (link.switch, link.peer) for link in network.links if link.peer in distance
    )
    crossed = {}
    for edges in nx.biconnected_component_edges(graph):
        switches = frozenset(switch for edge in edges for switch in edge)
        block = Block(min(switches, key=distance.__getitem__), switches)
        crossed.update(dict.fromkeys(switches - {block.exit}, block))
    return dict(sorted(crossed.items()))
