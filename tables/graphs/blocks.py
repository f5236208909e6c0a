"""The blocks that a packet crosses on its way to a root."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import networkx as nx

from sidestep.tables.model.distances import distances_to
from sidestep.tables.model.network import Arc, Network

from .arborescences import depths_in

Tree = Mapping[int, Arc]  # each switch's first hop toward the root


@dataclass(frozen=True)
class Block:
    """A bridge or a maximal 2-connected part. Every path to the root leaves it by `exit`."""

    exit: int
    switches: frozenset[int]

    @property
    def non_exits(self) -> frozenset[int]:
        return self.switches - {self.exit}

    def costs_along(self, network: Network, tree: Tree) -> dict[int, int]:
        """Return each switch's cost to the exit, along a tree that leads to the root."""
        return {self.exit: 0} | depths_in({at: tree[at] for at in self.non_exits}, network.costs)

    def links(self, network: Network) -> set[int]:
        arcs = (arc for switch in self.switches for arc in network.arcs_from(switch))
        return {arc.link for arc in arcs if arc.head in self.switches}


def blocks_toward(network: Network, root: int) -> dict[int, Block]:
    """Return, for every other switch that reaches `root`, the block it must cross next."""
    distance = distances_to(network, root)
    graph: nx.Graph[int] = nx.Graph()
    graph.add_edges_from((x.switch, x.peer) for x in network.links if x.peer in distance)
    crossed = {}
    for edges in nx.biconnected_component_edges(graph):
        switches = frozenset(switch for edge in edges for switch in edge)
        block = Block(min(switches, key=distance.__getitem__), switches)
        crossed.update(dict.fromkeys(block.non_exits, block))
    return dict(sorted(crossed.items()))


def crossings(blocks: Mapping[int, Block], source: int) -> Iterator[tuple[int, Block]]:
    """Yield each block of `blocks_toward` that a source's packet crosses, after its ingress."""
    ingress = source
    while ingress in blocks:
        yield ingress, blocks[ingress]
        ingress = blocks[ingress].exit
