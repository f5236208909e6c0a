"""Translates between the caller's nodes and edges and a network's switches and links."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence

from sidestep.tables.errors import InputError
from sidestep.tables.model.network import Network

from ._results import Link


class Nodes:
    """Maps the caller's nodes to switches and back. A switch can also be given by its name."""

    def __init__(self, network: Network, nodes: Sequence[Hashable] | None = None) -> None:
        self._network = network
        self.all = tuple(nodes or (switch.name for switch in network.switches))
        self._index = {node: position for position, node in enumerate(self.all)}

    def switch(self, node: Hashable) -> int:
        if isinstance(node, Hashable) and node in self._index:
            return self._index[node]
        return self._network.switch_named(str(node))

    def links(self, named: Iterable[Link]) -> set[int]:
        """Return the indices of these links. A repeated pair takes the next parallel link."""
        found: set[int] = set()
        given = list(named)
        if not all(isinstance(x, (tuple, list)) and len(x) in (2, 3) for x in given):
            raise InputError("`failed` is a list of links, such as [(a, b), (a, c)]")
        for near, far, *key in sorted(given, key=len, reverse=True):
            links = enumerate(self._between(self.switch(near), self.switch(far)))
            left = [link for at, link in links if key in ([], [at]) and link not in found]
            if not left:
                raise InputError(f"there is no link {(near, far, *key)!r}, or it is named twice")
            found.add(left[0])
        return found

    def all_links(self, named: Iterable[Link]) -> set[int]:
        """Return the indices of these links. A pair stands for all links between its switches."""
        found: set[int] = set()
        for each in named:
            found |= self.links([each])
            if len(each) == 2:
                found.update(self._between(*map(self.switch, each)))
        return found

    def link(self, index: int) -> Link:
        """Return a link as the caller names it."""
        link = self._network.links[index]
        near, far = self.all[link.switch], self.all[link.peer]
        parallel = self._between(link.switch, link.peer)
        return (near, far) if len(parallel) == 1 else (near, far, parallel.index(index))

    def _between(self, switch: int, peer: int) -> list[int]:
        return [arc.link for arc in self._network.arcs_from(switch) if arc.head == peer]
