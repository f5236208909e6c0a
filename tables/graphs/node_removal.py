"""Takes a k-connected multigraph apart, a node or two at a time, keeping the rest k-connected.

These are Mader's operations, run backwards: Lemma 25 of Chiesa et al., "Exploring the Limits of
Static Resilient Routing".
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from random import Random

from sidestep.tables.model.network import Network


@dataclass(frozen=True)
class Removal:
    """A node whose edges were joined in pairs. The edges are numbered on from the links."""

    node: int
    splits: list[tuple[int, int, int]]  # two edges, and the one that replaced them
    spare: int | None = None  # an edge that was deleted, to make the number even
    partner: Removal | None = None  # the spare edge's other end, if that had to go too


class NodeRemover:
    """A multigraph from which nodes are removed by joining their edges in pairs."""

    def __init__(self, network: Network, root: int, connectivity: int, rng: Random) -> None:
        self.ends = [(link.switch, link.peer) for link in network.links]
        self._around = [{arc.link: arc.head for arc in ports.values()} for ports in network.ports]
        self._root, self._k, self._rng = root, connectivity, rng

    def removals(self, order: list[int]) -> list[Removal] | None:
        """Remove all of these nodes, the earlier ones first where there is a choice."""
        left, removals = dict.fromkeys(order), []
        while left:
            removal = next(filter(None, map(self._remove, left)), None)
            if removal is None:
                return None
            removals.append(removal)
            del left[removal.node]
            if removal.partner:
                del left[removal.partner.node]
        return removals

    def _remove(self, node: int) -> Removal | None:
        """Remove a node if the rest can stay k-connected. An odd degree costs an edge first."""
        around, k = self._around, self._k
        if len(around[node]) % 2 == 0:
            splits = self._split_off(node, set(around[node].values()))
            return None if splits is None else Removal(node, splits)
        for spare, other in self._shuffled(node):
            terminals = set(around[node].values())
            is_pair = other != self._root and len(around[other]) == len(around[node]) == k
            if is_pair:
                terminals = (terminals | set(around[other].values())) - {node, other}
            self._detach(spare)
            if self._is_still_connected(terminals):
                splits = self._split_off(node, terminals, other if is_pair else None)
                if splits is not None:
                    if not is_pair:
                        return Removal(node, splits, spare)
                    if (more := self._split_off(other, terminals)) is not None:
                        return Removal(node, splits, spare, Removal(other, more))
                    self._undo(splits)
            self._attach(spare)
        return None

    def _split_off(
        self, node: int, terminals: set[int], no_loop_at: int | None = None
    ) -> list[tuple[int, int, int]] | None:
        """Join all of a node's edges in pairs, or return None if no way to do so was found."""
        # Most pairings keep the connectivity, and one check of a whole pairing is cheap.
        edges = self._shuffled(node)
        pairs = list(zip(edges[::2], edges[1::2]))
        if all(head != other_head for (_, head), (_, other_head) in pairs):
            splits = [self._split(node, one, other) for (one, _), (other, _) in pairs]
            if self._is_still_connected(terminals):
                return splits
            self._undo(splits)
        splits = []
        while self._around[node]:
            for one, other in self._pairs(node, no_loop_at):
                splits.append(self._split(node, one, other))
                if self._is_still_connected(terminals):
                    break
                self._undo([splits.pop()])
            else:
                self._undo(splits)
                return None
        return splits

    def _pairs(self, node: int, no_loop_at: int | None) -> Iterator[tuple[int, int]]:
        """Yield one edge with each of its possible partners, those that make a loop last."""
        (first, far), *others = sorted(self._shuffled(node), key=lambda x: x[1] != no_loop_at)
        for edge, head in sorted(others, key=lambda each: each[1] == far):
            if not far == head == no_loop_at:
                yield first, edge

    def _shuffled(self, node: int) -> list[tuple[int, int]]:
        """Return a node's edges in random order, each with its other end."""
        return self._rng.sample(list(self._around[node].items()), len(self._around[node]))

    def _split(self, node: int, one: int, other: int) -> tuple[int, int, int]:
        self.ends.append((self._around[node][one], self._around[node][other]))
        self._detach(one)
        self._detach(other)
        self._attach(len(self.ends) - 1)
        return one, other, len(self.ends) - 1

    def _undo(self, splits: list[tuple[int, int, int]]) -> None:
        for one, other, joined in reversed(splits):
            self._detach(joined)
            self._attach(one)
            self._attach(other)

    def _attach(self, edge: int) -> None:
        a, b = self.ends[edge]
        if a != b:
            self._around[a][edge], self._around[b][edge] = b, a

    def _detach(self, edge: int) -> None:
        for end in self.ends[edge]:
            self._around[end].pop(edge, None)

    def _is_still_connected(self, terminals: set[int]) -> bool:
        """Say whether these nodes are k-connected. Only a cut between them can have shrunk."""
        first, *others = sorted(terminals)
        joined = {first}
        for terminal in others:
            flow: dict[int, int] = {}  # edge -> the node that it leaves
            if not all(self._augment(flow, terminal, joined) for _ in range(self._k)):
                return False
            joined.add(terminal)
        return True

    def _augment(self, flow: dict[int, int], start: int, goals: set[int]) -> bool:
        """Add one more path from `start` to any of the goals to the flow, if there is one."""
        around = self._around
        reached_by = {start: (-1, -1)}
        queue = [start]
        for node in queue:
            for edge, head in around[node].items():
                if head in reached_by or flow.get(edge) == node:
                    continue
                reached_by[head] = edge, node
                if head in goals:
                    while head != start:
                        edge, head = reached_by[head]
                        if flow.pop(edge, None) is None:
                            flow[edge] = head
                    return True
                queue.append(head)
        return False
