"""Answers what each source of one destination's table survives."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import NamedTuple

from sidestep.tables import limits
from sidestep.tables.graphs.cuts import CutOff, Cuts, bits_in, with_too_few_paths
from sidestep.tables.graphs.flows import connectivity_to
from sidestep.tables.model.distances import costs_to, distances_to
from sidestep.tables.model.forwarding import Table
from sidestep.tables.model.guard import guard_of
from sidestep.tables.model.network import Network
from sidestep.tables.model.walk import walk

from .links.backup_paths import BackupPathProof
from .links.block_by_block import BlockProof
from .links.branching import BranchingCheck
from .links.counting import NOTHING_PROVED, LowerBound, count_failures
from .links.exhaustive import CheckResult, ExhaustiveCheck
from .links.states import StateGraph
from .shared_risks import Exposure, SharedRiskChecker
from .tracing import SharedWalks, Tracer, plain_tracer, with_backup_paths

_TRIAL_STEPS = 1_000_000  # a check that is expected to take more is estimated, and not run
_FEW_LINKS = 8


@dataclass(frozen=True)
class PairVerdict:
    """What an exhaustive check has found out about one pair."""

    survives: int  # at most the number asked for; -1 if the packet is lost with nothing failed
    longest_walk: int  # no walk under at most `survives` failures has more hops
    breaking_links: frozenset[int] | None  # a smallest set that loses the packet


class _SharedWork(NamedTuple):
    """What the sources that have the same entries share."""

    graph: StateGraph
    check: ExhaustiveCheck
    walks: SharedWalks


class Verifier:
    """Proves things about one table. It reuses proofs, so ask for the nearest sources first."""

    def __init__(self, network: Network, table: Table, tolerance: int = 1) -> None:
        """Failures that leave a pair fewer than `tolerance` link-disjoint paths do not count."""
        self.network, self.table, self._tolerance = network, table, tolerance
        self._cut_off: CutOff = Cuts(network, table.destination).cut_off
        self._guard, self._graph = guard_of(network, table), StateGraph(network, table)
        self._shared_work: dict[object, _SharedWork] = {}
        self._is_plain = not (table.backup or table.branches)
        self.cost = costs_to(network, table.destination)
        self.tracer = lru_cache(maxsize=1)(self._new_tracer)
        self.shared_risks = SharedRiskChecker(network, table, self._cut_off)
        self.backup_proof = BackupPathProof(network, table, table.backup) if table.backup else None
        reaching, paths = table.reaching(network), connectivity_to(network, table.destination)
        self.connectivity = {source: paths[source] for source in paths if source in reaching}

    def verdict(self, source: int, failures: int) -> PairVerdict:
        """Check a source in `connectivity` under every set of at most `failures` links."""
        check, links = self._check_for(source), len(self.network.links)
        # Deepening finds a smallest set. Where all sets are asked for, first see if there is any.
        if failures >= links > _FEW_LINKS and not self.backup_proof:
            result = check(links)
            if result.loss is None:
                return PairVerdict(failures, result.hop_bound, None)
        fewest, most, longest = 0, min(failures, links), 0
        # A packet that is known to arrive with nothing failed needs no check for that.
        if most and self._is_plain and (route := self.tracer(source).route) is not None:
            fewest, longest = 1, len(route)
        for depth in range(fewest, most + 1):
            result = check(depth)
            if result.loss is not None:
                return PairVerdict(depth - 1, longest, frozenset(bits_in(result.loss)))
            longest = result.hop_bound
        return PairVerdict(failures, longest, None)

    def exposure(self, source: int) -> Exposure:
        """Return the single switches and shared-risk groups whose failure loses the packet."""
        return self.shared_risks.exposure(source, self.tracer(source))

    def lower_bound(self, source: int) -> LowerBound:
        """Return what can be proved of a source without trying failure sets."""
        if self.backup_proof:
            return self.backup_proof.lower_bound(source)
        return self._counted.get(source, NOTHING_PROVED)

    def refuse_if_too_costly(self, failures: Mapping[int, int]) -> None:
        """Refuse at once if the hardest of these sources is going to pass the limit on steps."""
        hops = distances_to(self.network, self.table.destination)
        usual = [source for source in failures if 2 < failures[source] <= limits.USUAL_FAILURES]
        source = max(usual, key=lambda at: math.comb(hops[at], failures[at]), default=None)
        if source is None or self.backup_proof:
            return
        limit = limits.search_steps(failures[source])
        if math.comb(hops[source], failures[source]) * hops[source] < limit.most:
            return
        steps: list[float] = []
        check = self._branching if self.table.branches else self._work_for(source).check
        for depth in range(failures[source] + 1):
            # The sets of a route grow as binomial coefficients do, unless proofs can be reused.
            guess = steps[-1] ** 2 / steps[-2] * (depth - 1) / depth if depth > 1 else 0
            if guess < _TRIAL_STEPS:
                if self._check_for(source)(depth).loss is not None:
                    return
                guess = max(check.steps_taken, 1)
            steps.append(guess)
        # In the real check, the sources along its route share the work.
        limit.check(steps[-1] if self.table.branches else steps[-1] / hops[source])

    @cached_property
    def block_proof(self) -> BlockProof:
        return BlockProof(self.network, self.table, self._cut_off)

    @cached_property
    def _counted(self) -> dict[int, LowerBound]:
        if self.table.branches:
            return {}
        sources = [each for each in self.connectivity if each not in self.table.matched_sources]
        starts, most = list(map(self._graph.enter_at, sources)), max(self.connectivity.values()) - 1
        bounds = count_failures(self._graph.transitions, starts, most, self.table.ttl.budget)
        return dict(zip(sources, bounds))

    @cached_property
    def _branching(self) -> BranchingCheck:
        return BranchingCheck(self.network, self.table)

    def _check_for(self, source: int) -> Callable[[int], CheckResult]:
        """Return the check that suits the table, as a function of the number of failures."""
        cut_off, root = self._cut_off, self.table.destination
        if self._tolerance > 1:
            cut_off = with_too_few_paths(self.network, source, root, self._tolerance)
        if self.backup_proof:
            return partial(self.backup_proof.run, source, cut_off)
        if self.table.branches:
            return partial(self._branching.run, source, cut_off)
        graph, check, _ = self._work_for(source)
        paths = self.connectivity[source]
        if self._tolerance > 1:  # no other source's proofs hold
            check = ExhaustiveCheck(graph.transitions, cut_off, self._guard)
            paths -= self._tolerance - 1
        return partial(check.run, source, paths, graph.enter_at(source))

    def _work_for(self, source: int) -> _SharedWork:
        """Return the state graph and checks of the sources that have the same entries."""
        entries = self.table.own_entries.get(source)
        if entries not in self._shared_work:
            self._graph.enter_at(source)
            graph = self._graph.for_source(source) if entries else self._graph
            check = ExhaustiveCheck(graph.transitions, self._cut_off, self._guard)
            walks = SharedWalks(graph.transitions, self._guard, self.network.costs)
            self._shared_work[entries] = _SharedWork(graph, check, walks)
        return self._shared_work[entries]

    def _new_tracer(self, source: int) -> Tracer:
        """Return a tracer of the source's packet. It takes the luckiest of any random draws."""
        if self._is_plain:
            graph, _, walks = self._work_for(source)
            return walks.tracer(graph.enter_at(source), self.cost[source])
        backup, costs = self.table.backup, self.network.costs
        tracer = plain_tracer(partial(self._links_walked, source), costs)
        return with_backup_paths(tracer, backup.paths, costs) if backup else tracer

    def _links_walked(self, source: int, failed: int) -> tuple[int, ...] | None:
        if self.table.backup:
            packet = walk(self.network, self.table, source, set(bits_in(failed)))
            return tuple(arc.link for arc in packet.arcs) if packet.delivered else None
        return self._branching.arriving_walk(source, failed)
