"""Judges the pairs of one destination's table."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

from ..forwarding import Table
from ..graphs.flows import connectivity_to
from ..graphs.structure import distances_to
from ..network import Network
from .search import Cuts, links_in, search
from .states import StateGraph


@dataclass(frozen=True)
class Verdict:
    survives: int  # at most the number asked for; -1 if the packet is lost with nothing failed
    longest_walk: int  # hops, under at most `survives` failures
    breaking_links: frozenset[int] | None  # a smallest set that loses the packet


class Judge:
    def __init__(self, network: Network, table: Table) -> None:
        self._network, self._table = network, table
        self._distance = distances_to(network, table.destination)
        self._shared = StateGraph(network, table, self._distance, None)
        self.connectivity = connectivity_to(network, table.destination)
        self._cuts = Cuts(network, table.destination, self.connectivity)

    def verdict(self, source: int, failures: int) -> Verdict:
        """Check a source in `connectivity` under every set of at most `failures` links."""
        graph = self._shared
        if source in self._table.matched_sources:
            graph = StateGraph(self._network, self._table, self._distance, source)
        start = graph.enter_at(source)
        is_cut_off = partial(self._cuts.cut_off, source)
        longest = 0
        for depth in range(min(failures, len(self._network.links)) + 1):
            findings = search(graph.steps, start, depth, is_cut_off, self._table.ttl.budget)
            if findings.losses:
                return Verdict(depth - 1, longest, links_in(findings.losses[0]))
            longest = findings.longest_walk
        return Verdict(failures, longest, None)
