"""Finds and names the single failures that split a network, against which no table can help."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import networkx as nx

from sidestep.tables.graphs.planarity import simple_graph
from sidestep.tables.model.link_names import describe_links
from sidestep.tables.model.network import Network

from .phrases import counted, listed


@dataclass(frozen=True)
class Splits:
    """The links, switches and shared-risk groups whose failure alone splits a network."""

    parts: int  # connected components, with nothing failed
    links: list[int]  # bridges
    switches: list[int]  # cut vertices
    groups: list[str]


def find_splits(network: Network) -> Splits:
    """Return each single failure that separates two working switches that had a path."""
    graph = simple_graph(network)
    parts = nx.number_connected_components(graph)
    ends = [frozenset((link.switch, link.peer)) for link in network.links]
    parallel = Counter(ends)
    blocks = nx.biconnected_component_edges(graph)
    bridges = {frozenset(edge) for block in blocks if len(block) == 1 for edge in block}
    links = [link for link, pair in enumerate(ends) if pair in bridges and parallel[pair] == 1]
    groups = [
        name
        for name, members in network.groups.items()
        if nx.number_connected_components(simple_graph(network.without(members))) > parts
    ]
    return Splits(parts, links, sorted(nx.articulation_points(graph)), groups)


def split_lines(network: Network, splits: Splits) -> Iterator[str]:
    """Yield sentences that name the splitting failures, or say that there are none."""
    further = ""
    if splits.parts > 1:
        yield f"The network is already in {splits.parts:,} separate parts."
        further = " further"
    kinds = {
        "link": [describe_links(network, [link]) for link in splits.links],
        "switch": [network.name_of(switch) for switch in splits.switches],
        "shared-risk group": splits.groups,
    }
    for kind, names in kinds.items():
        if len(names) == 1:
            yield f"The network splits{further} if the {kind} {names[0]} fails."
        elif names:
            choices = counted(len(names), kind)
            yield f"The network splits{further} if any one of {choices} fails: {listed(names)}."
    if any(kinds.values()):
        yield "No table can protect the pairs that such a failure separates."
    elif network.links:
        yield f"No single failed link or switch splits the network{further}."
