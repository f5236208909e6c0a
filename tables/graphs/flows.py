"""Maximum flows with unit capacities, in the sense of graph theory. A flow is a set of arcs."""

from __future__ import annotations

from collections.abc import Iterable, Set
from functools import lru_cache

from sidestep.tables.model.distances import distances_to
from sidestep.tables.model.network import Arc, Network


class Digraph:
    """A directed multigraph that starts with a network's arcs and can be edited."""

    def __init__(self, network: Network) -> None:
        self.tail = [arc.tail for arc in network.arcs]
        self.head = [arc.head for arc in network.arcs]
        self.leaving: list[list[int]] = [[] for _ in network.switches]
        self.entering: list[list[int]] = [[] for _ in network.switches]
        for arc in network.arcs:
            self.attach(arc.id)

    def add_arc(self, tail: int, head: int) -> int:
        arc = len(self.tail)
        self.tail.append(tail)
        self.head.append(head)
        self.attach(arc)
        return arc

    def attach(self, arc: int) -> None:
        self.leaving[self.tail[arc]].append(arc)
        self.entering[self.head[arc]].append(arc)

    def detach(self, arc: int) -> None:
        self.leaving[self.tail[arc]].remove(arc)
        self.entering[self.head[arc]].remove(arc)

    def residual_tree(self, flow: Set[int], start: int, goal: int | None = None) -> dict[int, int]:
        """Return the arc by which a residual search reaches each node, until it finds `goal`."""
        tail, head = self.tail, self.head
        reached_by = {start: -1}
        queue = [start]
        for node in queue:
            if goal in reached_by:
                break
            for arc in self.entering[node]:
                if arc in flow and tail[arc] not in reached_by:
                    reached_by[tail[arc]] = arc
                    queue.append(tail[arc])
            for arc in self.leaving[node]:
                if arc not in flow and head[arc] not in reached_by:
                    reached_by[head[arc]] = arc
                    queue.append(head[arc])
        return reached_by

    def augmenting_path(self, flow: Set[int], start: int, goal: int) -> set[int] | None:
        """Return a shortest residual path's arcs. `flow ^ path` moves one more unit."""
        reached_by = self.residual_tree(flow, start, goal)
        if goal not in reached_by:
            return None
        path = set()
        while goal != start:
            arc = reached_by[goal]
            path.add(arc)
            goal = self.head[arc] if arc in flow else self.tail[arc]
        return path

    def maximum_flow(self, source: int, sink: int) -> tuple[int, set[int]]:
        """Return the number of arc-disjoint paths, and the arcs that they use."""
        flow: set[int] = set()
        most = min(len(self.leaving[source]), len(self.entering[sink]))
        for value in range(most):
            path = self.augmenting_path(flow, source, sink)
            if path is None:
                return value, flow
            flow ^= path
        return most, flow


def connectivity_to(network: Network, root: int) -> dict[int, int]:
    """Return the number of link-disjoint paths to `root` of each switch with any, nearest first."""
    tree = _flow_tree(network)
    paths = {root: len(network.links)}
    queue = [root]
    for switch in queue:
        for other, value in tree[switch].items():
            if other not in paths:
                paths[other] = min(paths[switch], value)
                queue.append(other)
    return {switch: paths[switch] for switch in distances_to(network, root) if switch != root}


def edge_connectivity(network: Network) -> int:
    """Return the fewest links whose loss disconnects the network."""
    return min((value for around in _flow_tree(network) for value in around.values()), default=0)


@lru_cache(maxsize=1)
def _flow_tree(network: Network) -> list[dict[int, int]]:
    """Build Gusfield's flow tree, in which a pair's connectivity is the least value on its path."""
    digraph = Digraph(network)
    parent = [0] * len(network.switches)
    tree: list[dict[int, int]] = [{} for _ in parent]
    for switch in range(1, len(parent)):
        other = parent[switch]
        value, flow = digraph.maximum_flow(switch, other)
        tree[switch][other] = tree[other][switch] = value
        for near in digraph.residual_tree(flow, switch):
            if near > switch and parent[near] == other:
                parent[near] = switch
    return tree


def disjoint_paths(
    network: Network, source: int, sink: int, without: Iterable[int] = ()
) -> list[list[Arc]]:
    """Return a largest set of link-disjoint simple paths without these links, shortest first."""
    digraph, absent = Digraph(network), {2 * link + side for link in without for side in (0, 1)}
    for arc_id in absent:
        digraph.detach(arc_id)
    value, flow = digraph.maximum_flow(source, sink)
    # The flow never holds both arcs of a link, because a search prefers to cancel one.
    for arc in network.arcs:
        if arc.id not in flow and arc.id not in absent:
            digraph.detach(arc.id)
    paths = []
    for _ in range(value):
        arcs = digraph.augmenting_path(set(), source, sink) or set()
        leaving = {network.arcs[arc].tail: network.arcs[arc] for arc in arcs}
        path = [leaving[source]]
        while path[-1].head != sink:
            path.append(leaving[path[-1].head])
        for arc in path:
            digraph.detach(arc.id)
        paths.append(path)
    return paths
