"""Checks the arborescences and `auto` on whole networks, against networkx's connectivity.

Usage: python -m benchmarks.guarantees TOPOLOGY...
"""

from __future__ import annotations

import os
import sys
from collections import Counter
from random import Random

import networkx as nx
from tabulate import tabulate

from sidestep.tables.graphs.arborescences import perfect_arborescences
from sidestep.tables.network import Network
from sidestep.tables.plan import Settings
from sidestep.tables.planner import make_plan
from sidestep.tables.readers import read_topology
from sidestep.tables.walk import walk


def capacity_graph(network: Network) -> nx.Graph[int]:
    graph: nx.Graph[int] = nx.empty_graph(len(network.switches))
    cables = Counter((min(x.switch, x.peer), max(x.switch, x.peer)) for x in network.links)
    graph.add_edges_from((a, b, {"capacity": count}) for (a, b), count in cables.items())
    return graph


def connectivities(graph: nx.Graph[int], root: int, cut_tree: nx.Graph[int]) -> dict[int, int]:
    paths = {root: sys.maxsize}
    for parent, child in nx.bfs_edges(cut_tree, root):
        paths[child] = min(paths[parent], cut_tree[parent][child]["weight"])
    return {switch: paths[switch] for switch in graph if switch != root and paths[switch]}


def measure(network: Network) -> dict[str, object]:
    graph = capacity_graph(network)
    cut_tree = nx.gomory_hu_tree(graph)
    plan = make_plan(network, Settings(), jobs=os.cpu_count() or 1)
    pairs = imperfect = short = 0
    stretch = 0.0
    for root, table in plan.tables.items():
        trees = perfect_arborescences(network, root, Random(root))
        distance = nx.single_source_shortest_path_length(graph, root)
        for source, paths in connectivities(graph, root, cut_tree).items():
            pairs += 1
            imperfect += sum(source in tree for tree in trees) != paths
            short += plan.certificates[root].claims[source].survives < max(1, min(paths - 1, 4))
            stretch += len(walk(network, table, source).hops) / distance[source]
    matched = sum(len(table.matched_sources) for table in plan.tables.values())
    return {
        "network": network.name,
        "pairs": pairs,
        "not in λ trees": imperfect,
        "short of guarantee": short,
        "matched by source": f"{matched / max(pairs, 1):.2%}",
        "stretch": stretch / max(pairs, 1),
    }


if __name__ == "__main__":
    results = [measure(read_topology(topology)) for topology in sys.argv[1:]]
    print(tabulate(results, "keys", tablefmt="github", floatfmt=".4f"))
    sys.exit(any(row["not in λ trees"] or row["short of guarantee"] for row in results))
