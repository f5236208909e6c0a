"""The blocks that a packet crosses on its way to a root."""

from __future__ import annotations

from dataclasses import dataclass

import networkx as nx

from sidestep.tables.model.distances import distances_to
from sidestep.tables.model.network import Network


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
