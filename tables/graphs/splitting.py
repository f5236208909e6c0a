"""Splits off nodes while keeping every other node's connectivity to the root.

This is phase 1 of Algorithm 1 in Babarczi and Tapolcai, "Perfect Routing Arborescences for Fast
Reroute". The paper tries all pairings and recomputes every flow. Here each node keeps one maximum
flow, and a split costs it at most one augmenting search.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from random import Random

from sidestep.tables.model.network import Network

from .flows import Digraph


@dataclass(frozen=True)
class Split:
    """The arcs `entering` and `leaving` a node were replaced by `shortcut`."""

    entering: int
    leaving: int
    shortcut: int


class Splitter:
    """A digraph from which nodes are split off, with a maximum flow from each node to the root."""

    def __init__(self, network: Network, root: int, nodes: Iterable[int]) -> None:
        self.digraph = Digraph(network)
        self.connectivity: dict[int, int] = {}
        self.splits: list[Split] = []  # all so far
        self._flows: dict[int, set[int]] = {}
        for node in nodes:
            self.connectivity[node], self._flows[node] = self.digraph.maximum_flow(node, root)

    def split_off(self, node: int, rng: Random, prefer_one_way: bool) -> list[Split]:
        """Pair up all arcs of `node`. With `prefer_one_way`, avoid two-way pairs, then loops."""
        digraph = self.digraph
        del self._flows[node]
        self._drop_loops(node)
        entering_arcs = list(digraph.entering[node])
        rng.shuffle(entering_arcs)
        splits = []
        joined: set[tuple[int, int]] = set()
        for entering in entering_arcs:
            tail = digraph.tail[entering]
            partners = list(digraph.leaving[node])
            rng.shuffle(partners)
            if prefer_one_way:
                partners.sort(
                    key=lambda arc: ((digraph.head[arc], tail) in joined, digraph.head[arc] == tail)
                )
            # In an Eulerian digraph every arc has a partner (the paper's Theorem 1).
            split = next(filter(None, (self._try_split(entering, arc) for arc in partners)))
            joined.add((tail, digraph.head[split.leaving]))
            splits.append(split)
        self.splits += splits
        return splits

    def _drop_loops(self, node: int) -> None:
        loops = [arc for arc in self.digraph.leaving[node] if self.digraph.head[arc] == node]
        for loop in loops:
            self.digraph.detach(loop)
            for flow in self._flows.values():
                flow.discard(loop)

    def _try_split(self, entering: int, leaving: int) -> Split | None:
        """Replace two arcs by a shortcut, unless that would lower some node's connectivity."""
        digraph = self.digraph
        digraph.detach(entering)
        digraph.detach(leaving)
        shortcut = digraph.add_arc(digraph.tail[entering], digraph.head[leaving])
        changes = []
        for flow in self._flows.values():
            if entering in flow and leaving in flow:
                changes.append((flow, {entering, leaving, shortcut}))
            elif entering in flow or leaving in flow:
                lost = entering if entering in flow else leaving
                path = digraph.augmenting_path(flow, digraph.tail[lost], digraph.head[lost])
                if path is None:
                    digraph.detach(shortcut)
                    digraph.attach(entering)
                    digraph.attach(leaving)
                    return None
                changes.append((flow, path | {lost}))
        for flow, change in changes:
            flow ^= change
        return Split(entering, leaving, shortcut)
