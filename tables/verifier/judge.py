"""Judges the pairs of one destination's table."""

from __future__ import annotations

from dataclasses import dataclass

from ..forwarding import Table
from ..graphs.cuts import Cuts, bits_in
from ..graphs.flows import connectivity_to
from ..network import Network
from .search import Search
from .states import StateGraph


@dataclass(frozen=True)
class Verdict:
    survives: int  # at most the number asked for; -1 if the packet is lost with nothing failed
    longest_walk: int  # no walk under at most `survives` failures has more hops
    breaking_links: frozenset[int] | None  # a smallest set that loses the packet


class Judge:
    def __init__(self, network: Network, table: Table) -> None:
        self._network, self._table = network, table
        self._cuts = Cuts(network, table.destination)
        self._graph = StateGraph(network, table)
        self._search = Search(self._graph.steps, self._cuts, table.ttl.budget)
        self.connectivity = connectivity_to(network, table.destination)

    def verdict(self, source: int, failures: int) -> Verdict:
        """Check a source in `connectivity` under every set of at most `failures` links."""
        graph, search = self._graph, self._search
        if source in self._table.matched_sources:
            graph = graph.for_source(source)
            search = Search(graph.steps, self._cuts, self._table.ttl.budget)
        start = graph.enter_at(source)
        longest = 0
        for depth in range(min(failures, len(self._network.links)) + 1):
            findings = search.run(source, self.connectivity[source], start, depth)
            if findings.loss is not None:
                return Verdict(depth - 1, longest, frozenset(bits_in(findings.loss)))
            longest = findings.hop_bound
        return Verdict(failures, longest, None)
