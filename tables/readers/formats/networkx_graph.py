"""Reads a networkx graph that a program has built."""

from __future__ import annotations

from typing import Any

import networkx as nx

from sidestep.tables.model.network import Network
from sidestep.tables.readers.building import build_network
from sidestep.tables.readers.parsed import Edge, ParsedTopology


def network_of_graph(graph: nx.Graph[Any], weight: str | None) -> Network:
    parsed = ParsedTopology(directed=graph.is_directed())
    ids = {node: str(position) for position, node in enumerate(graph)}
    for node, attributes in graph.nodes(data=True):
        parsed.add_node(ids[node], {**attributes, "label": str(node)})
    for near, far, attributes in graph.edges(data=True):
        parsed.add_edge(Edge(ids[near], ids[far], attributes))
    return build_network(str(graph.name).strip() or "graph", parsed, weight)
