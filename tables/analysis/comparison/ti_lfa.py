"""A model of TI-LFA (Bashandy et al., "Topology Independent Fast Reroute using Segment Routing").

A switch whose next link is down sends the packet along the shortest path that avoids the next
switch and the link's risk groups, or as much of those as leaves a path. It pushes segments until
plain routing keeps clear of them. A further failure is repaired likewise, toward the top segment.
"""

from __future__ import annotations

from collections.abc import Container, Mapping, Sequence
from typing import Union

from sidestep.tables.model.distances import next_hops
from sidestep.tables.model.network import Arc, Network
from sidestep.tables.schemes.balance import balanced_trees

_Segment = Union[int, Arc]  # a switch to reach by plain routing, or a link to cross
_TTL = 255


class TiLfa:
    """Routes packets as TI-LFA would, and computes each repair when it is first needed."""

    def __init__(self, network: Network, destinations: Sequence[int]) -> None:
        """Use the default scheme's balanced routes in place of ECMP, so that loads compare."""
        self.network = network
        self._trees: dict[int, Mapping[int, Arc]] = {
            root: {network.arcs[at].tail: network.arcs[at] for at in tree}
            for root, tree in balanced_trees(network, destinations).items()
        }
        self._repairs: dict[tuple[int, int], list[_Segment] | None] = {}

    def walk(self, source: int, destination: int, failed: Container[int]) -> tuple[bool, list[Arc]]:
        """Return whether the packet arrives, and its hops. A loop's are listed once."""
        at, hops = source, list[Arc]()
        stack: list[_Segment] = [destination]
        if source not in self._tree(destination):
            return source == destination, []
        for _ in range(_TTL + 2 * len(self.network.switches)):
            while stack and stack[-1] == at:
                stack.pop()
            if not stack:
                return True, hops
            top = stack[-1]
            arc = top if isinstance(top, Arc) else self._tree(top)[at]
            if isinstance(top, Arc):
                stack[-1] = top = arc.head
            if arc.link in failed:
                repair = self._repair(arc, top)
                # A switch holds one repair, and cannot repair its first hop.
                if not repair or not isinstance(repair[-1], Arc) or repair[-1].link in failed:
                    break
                arc = repair[-1]
                stack += repair[:-1]
            hops.append(arc)
            at = arc.head
        return False, list(dict.fromkeys(hops))

    def _tree(self, root: int) -> Mapping[int, Arc]:
        if root not in self._trees:
            self._trees[root] = next_hops(self.network, root)
        return self._trees[root]

    def _repair(self, broken: Arc, goal: int) -> list[_Segment] | None:
        """Return the segments that lead around a failed arc, stacked with the first on top."""
        if (broken.id, goal) not in self._repairs:
            self._repairs[broken.id, goal] = self._find_repair(broken, goal)
        return self._repairs[broken.id, goal]

    def _find_repair(self, broken: Arc, goal: int) -> list[_Segment] | None:
        network = self.network
        groups = network.links[broken.link].risks
        switch = [] if broken.head == goal else [broken.head]
        choices = (switch, groups), (switch, ()), ((), groups), ((), ())
        for avoided in dict.fromkeys(network.links_down([broken.link], *x) for x in choices):
            tree = next_hops(network, goal, avoided)
            if broken.tail in tree:
                return self._segments(_route(tree, broken.tail), avoided)[::-1]
        return None

    def _segments(self, path: list[Arc], avoided: frozenset[int]) -> list[_Segment]:
        """Encode a path as segments, each as long as plain routing avoids the failed links."""
        segments: list[_Segment] = [path[0]]
        done = 1
        while done < len(path):
            for end in range(len(path), done, -1):
                plain = _route(self._tree(path[end - 1].head), path[done].tail)
                if not any(arc.link in avoided for arc in plain):
                    segments.append(path[end - 1].head)
                    break
            else:
                end = done + 1
                segments.append(path[done])
            done = end
        return segments


def _route(tree: Mapping[int, Arc], at: int) -> list[Arc]:
    arcs = []
    while at in tree:
        arcs.append(tree[at])
        at = arcs[-1].head
    return arcs
