"""Reaches a destination that is at most two hops away after the failures, or three if bipartite.

Theorems 3 to 5. The source tries its neighbours in turn, and each sends the packet back unless it
can deliver. In a bipartite network those neighbours first try theirs in the same way.
"""

from __future__ import annotations

from random import Random

import networkx as nx

from sidestep.tables.graphs.planarity import simple_graph
from sidestep.tables.model.distances import distances_to
from sidestep.tables.model.forwarding import Entry, Match
from sidestep.tables.model.network import Network
from sidestep.tables.model.plan import Settings
from sidestep.tables.schemes.design import Design
from sidestep.tables.schemes.requirements import Requirement

from .neighbours import entry_to, in_turn


def near_design(network: Network, destination: int, settings: Settings, rng: Random) -> Design:
    """Give all sources entries that deliver or send back, and each its own to try neighbours."""
    graph = simple_graph(network)
    others = [switch for switch in graph if switch != destination]
    around = {at: sorted(graph[at].keys() - {destination}) for at in others}
    inner_arcs = {at: [x for x in network.arcs_from(at) if x.head != destination] for at in others}
    is_bipartite = nx.is_bipartite(graph)
    entries: dict[Match, Entry] = {}
    for at in others:
        entries[Match(at)] = entry_to(network, at, [destination, *around[at]])
        for arc in inner_arcs[at]:
            entries[Match(at, arc.tail_port)] = entry_to(network, at, [destination, arc.head])
    for source in others:
        trying = [source, *around[source]] if is_bipartite else [source]
        for at in trying:
            for arc in inner_arcs[at]:
                order = [destination, *in_turn(around[at], arc.head)]
                entries[Match(at, arc.tail_port, source)] = entry_to(network, at, order)
    return Design(entries)


def _far_pair(network: Network) -> str | None:
    reach = 3 if nx.is_bipartite(simple_graph(network)) else 2
    for switch in range(len(network.switches)):
        farthest, hops = distances_to(network, switch).popitem()
        if hops > reach:
            return f"{network.name_of(switch)} is {hops} hops from {network.name_of(farthest)}"
    return None


SMALL_DIAMETER = Requirement(
    "every pair within two hops, or three in a bipartite network", _far_pair
)
