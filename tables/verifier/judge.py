"""Judges the pairs of one destination's table."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

from sidestep.tables.graphs.cuts import Cuts, Excuse, TooFewPaths, bits_in
from sidestep.tables.graphs.flows import connectivity_to
from sidestep.tables.model.forwarding import Table
from sidestep.tables.model.guard import guard_of
from sidestep.tables.model.network import Network

from .branching import BranchingSearch
from .counting import Count, count_failures
from .perfection import Perfection
from .protection import Protection
from .search import Findings, Search
from .states import StateGraph


@dataclass(frozen=True)
class Verdict:
    survives: int  # at most the number asked for; -1 if the packet is lost with nothing failed
    longest_walk: int  # no walk under at most `survives` failures has more hops
    breaking_links: frozenset[int] | None  # a smallest set that loses the packet


class Judge:
    def __init__(self, network: Network, table: Table, tolerance: int = 1) -> None:
        """Failures that leave a pair fewer than `tolerance` link-disjoint paths do not count."""
        self._tolerance = tolerance
        self._network, self._table = network, table
        self._cuts = Cuts(network, table.destination)
        self._graph = StateGraph(network, table)
        self._search = Search(self._graph.steps, self._cuts, guard_of(network, table))
        self._protection = Protection(network, table, table.backup) if table.backup else None
        reaching = table.reaching(network)
        paths = connectivity_to(network, table.destination)
        self.connectivity = {source: paths[source] for source in paths if source in reaching}

    def verdict(self, source: int, failures: int) -> Verdict:
        """Check a source in `connectivity` under every set of at most `failures` links."""
        search = self._search_for(source)
        longest, most = 0, min(failures, len(self._network.links))
        # Deepening finds a smallest set. Where all sets are asked for, first see if there is any.
        if (
            most == len(self._network.links) > 8
            and not self._protection
            and (whole := search(most)).loss is None
        ):
            return Verdict(failures, whole.hop_bound, None)
        for depth in range(most + 1):
            findings = search(depth)
            if findings.loss is not None:
                return Verdict(depth - 1, longest, frozenset(bits_in(findings.loss)))
            longest = findings.hop_bound
        return Verdict(failures, longest, None)

    def count(self, source: int) -> Count:
        """Return what can be proved of a source without a search."""
        if self._protection:
            return self._protection.count(source)
        return self._counts.get(source, Count(-1, 0))

    @cached_property
    def perfection(self) -> Perfection:
        return Perfection(self._network, self._table)

    @cached_property
    def _counts(self) -> dict[int, Count]:
        if self._table.branches:
            return {}
        sources = [each for each in self.connectivity if each not in self._table.matched_sources]
        starts = list(map(self._graph.enter_at, sources))
        most = max(self.connectivity.values()) - 1
        return dict(
            zip(sources, count_failures(self._graph.steps, starts, most, self._table.ttl.budget))
        )

    @cached_property
    def _branching(self) -> BranchingSearch:
        return BranchingSearch(self._network, self._table)

    def _search_for(self, source: int) -> Callable[[int], Findings]:
        excuse: Excuse = self._cuts
        paths = self.connectivity[source]
        if self._tolerance > 1:
            excuse = TooFewPaths(self._network, source, self._table.destination, self._tolerance)
            paths -= self._tolerance - 1
        if self._protection:
            return partial(self._protection.run, source, excuse)
        if self._table.branches:
            return partial(self._branching.run, source, excuse)
        graph, search = self._graph, self._search
        if source in self._table.matched_sources:
            graph = graph.for_source(source)
        if graph is not self._graph or excuse is not self._cuts:  # no other source's proofs hold
            search = Search(graph.steps, excuse, guard_of(self._network, self._table))
        return partial(search.run, source, paths, graph.enter_at(source))
