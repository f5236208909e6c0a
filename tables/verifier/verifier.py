"""Judges the pairs of one destination's table."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import NamedTuple

from sidestep.tables import limits
from sidestep.tables.graphs.cuts import Cuts, Excuse, TooFewPaths, bits_in
from sidestep.tables.graphs.flows import connectivity_to
from sidestep.tables.model.distances import costs_to, distances_to
from sidestep.tables.model.forwarding import Table
from sidestep.tables.model.guard import guard_of
from sidestep.tables.model.network import Network
from sidestep.tables.model.walk import walk

from .hazards import Hazards
from .links.branching import BranchingSearch
from .links.counting import Count, count_failures
from .links.perfection import Perfection
from .links.protection import Protection
from .links.search import Findings, Search
from .links.states import StateGraph
from .tracing import SharedWalks, Tracer, plain_tracer, with_backup_paths

_FORESIGHT_STEPS = 1_000_000


@dataclass(frozen=True)
class Verdict:
    survives: int  # at most the number asked for; -1 if the packet is lost with nothing failed
    longest_walk: int  # no walk under at most `survives` failures has more hops
    breaking_links: frozenset[int] | None  # a smallest set that loses the packet


class _Class(NamedTuple):
    """What the sources that have the same entries share."""

    graph: StateGraph
    search: Search
    walks: SharedWalks


class Verifier:
    def __init__(self, network: Network, table: Table, tolerance: int = 1) -> None:
        """Failures that leave a pair fewer than `tolerance` link-disjoint paths do not count."""
        self._tolerance = tolerance
        self._network, self._table = network, table
        self._cuts = Cuts(network, table.destination)
        self._guard, self._graph = guard_of(network, table), StateGraph(network, table)
        self._classes: dict[object, _Class] = {}
        self._cost = costs_to(network, table.destination)
        self._tracer = lru_cache(maxsize=1)(self._new_tracer)
        self.hazards = Hazards(network, table, self._cuts)
        self._protection = Protection(network, table, table.backup) if table.backup else None
        self._is_plain = not (table.backup or table.branches)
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
        # A packet that is known to arrive with nothing failed needs no search for that.
        route = self.tracer(source).route if most and self._is_plain else None
        if route is not None:
            longest = len(route)
        for depth in range(route is not None, most + 1):
            findings = search(depth)
            if findings.loss is not None:
                return Verdict(depth - 1, longest, frozenset(bits_in(findings.loss)))
            longest = findings.hop_bound
        return Verdict(failures, longest, None)

    def tracer(self, source: int) -> Tracer:
        """Where lots are drawn, it takes the luckiest draws."""
        return self._tracer(source)

    def foresee(self, failures: Mapping[int, int]) -> None:
        """Refuse at once if the hardest of these sources is going to pass the limit on steps."""
        hops = distances_to(self._network, self._table.destination)
        usual = [source for source in failures if 2 < failures[source] <= limits.USUAL_FAILURES]
        source = max(usual, key=lambda at: math.comb(hops[at], failures[at]), default=None)
        if source is None or self._protection:
            return
        limit = limits.search_steps(failures[source])
        if math.comb(hops[source], failures[source]) * hops[source] < limit.most:
            return
        steps: list[float] = []
        search = self._branching if self._table.branches else self._class_of(source).search
        for depth in range(failures[source] + 1):
            # The sets of a route grow as binomial coefficients do, unless proofs can be reused.
            guess = steps[-1] ** 2 / steps[-2] * (depth - 1) / depth if depth > 1 else 0
            if guess < _FORESIGHT_STEPS:
                if self._search_for(source)(depth).loss is not None:
                    return
                guess = max(search.steps_taken, 1)
            steps.append(guess)
        # In the real search, the sources along its route share the work.
        limit.check(steps[-1] / (1 if self._table.branches else hops[source]))

    def count(self, source: int) -> Count:
        """Return what can be proved of a source without a search."""
        if self._protection:
            return self._protection.count(source)
        return self._counts.get(source, Count(-1, 0))

    @cached_property
    def perfection(self) -> Perfection:
        return Perfection(self._network, self._table, self._cuts)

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
        graph, search, _ = self._class_of(source)
        if excuse is not self._cuts:  # no other source's proofs hold
            search = Search(graph.steps, excuse, self._guard)
        return partial(search.run, source, paths, graph.enter_at(source))

    def _class_of(self, source: int) -> _Class:
        entries = self._table.own_entries.get(source)
        if entries not in self._classes:
            self._graph.enter_at(source)
            graph = self._graph.for_source(source) if entries else self._graph
            search = Search(graph.steps, self._cuts, self._guard)
            walks = SharedWalks(graph.steps, self._guard, self._network.costs)
            self._classes[entries] = _Class(graph, search, walks)
        return self._classes[entries]

    def _new_tracer(self, source: int) -> Tracer:
        if not self._is_plain:
            plain = plain_tracer(partial(self._links_walked, source), self._network.costs)
            backup = self._table.backup
            return with_backup_paths(plain, backup.paths, self._network.costs) if backup else plain
        graph, _, walks = self._class_of(source)
        return walks.tracer(graph.enter_at(source), self._cost[source])

    def _links_walked(self, source: int, failed: int) -> list[int] | None:
        if self._protection:
            packet = walk(self._network, self._table, source, set(bits_in(failed)))
            return [arc.link for arc in packet.arcs] if packet.delivered else None
        way = self._branching.way(source, failed)
        return None if way is None else [bit.bit_length() - 1 for bit in way]
