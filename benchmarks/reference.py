"""What networkx says about a network: the independent reference, and the unit of time."""

from __future__ import annotations

import os
import sys
import time
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cached_property

import networkx as nx
from tabulate import tabulate

from sidestep.tables.model.network import Network
from sidestep.tables.workers.processes import Processes

ALL_CORES = Processes(os.cpu_count() or 1)


class Reference:
    """A network's connectivity and distances, as networkx computes them."""

    def __init__(self, network: Network) -> None:
        self.graph: nx.Graph[int] = nx.empty_graph(len(network.switches))
        cables = Counter((min(x.switch, x.peer), max(x.switch, x.peer)) for x in network.links)
        self.graph.add_edges_from((a, b, {"capacity": count}) for (a, b), count in cables.items())

    @cached_property
    def _cut_tree(self) -> nx.Graph[int]:
        tree: nx.Graph[int] = nx.gomory_hu_tree(self.graph)
        return tree

    def connectivity(self, root: int) -> dict[int, int]:
        paths = {root: sys.maxsize}
        for parent, child in nx.bfs_edges(self._cut_tree, root):
            paths[child] = min(paths[parent], self._cut_tree[parent][child]["weight"])
        return {switch: count for switch, count in paths.items() if switch != root and count}

    def distances(self, root: int) -> Mapping[int, int]:
        return dict(nx.single_source_shortest_path_length(self.graph, root))

    def yardstick(self, root: int) -> float:
        """Return the CPU seconds of a maximum flow from every switch to `root`."""
        start = time.process_time()
        for switch in self.graph:
            if switch != root:
                nx.maximum_flow_value(self.graph, switch, root)
        return time.process_time() - start


def print_table(rows: Sequence[Mapping[str, object]]) -> None:
    print(tabulate(rows, "keys", tablefmt="github", disable_numparse=True), end="\n\n", flush=True)
