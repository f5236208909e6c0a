"""Issues certificates, and checks plans against them."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field, replace
from functools import partial

from sidestep.tables.model.backup import BackupPaths
from sidestep.tables.model.forwarding import Rows, Table, Ttl
from sidestep.tables.model.network import Network
from sidestep.tables.model.plan import (
    COUNTING,
    DEPENDENCIES,
    EXHAUSTIVE_SEARCH,
    PERFECTION,
    Certificate,
    Claim,
    Plan,
    Promise,
    Settings,
)
from sidestep.tables.workers import Workers, in_this_process

from .judge import Judge
from .odds import odds_of
from .protection import Protection

_SEARCH_IS_CHEAP_UP_TO = 4  # failures
_OUR_METHODS = EXHAUSTIVE_SEARCH, COUNTING, DEPENDENCIES, PERFECTION


def certify(
    network: Network,
    destination: int,
    rows: Rows,
    settings: Settings,
    promise: Promise | None = None,
) -> tuple[Table, Certificate]:
    """Prove a scheme's rows, and choose a TTL that lets all proved walks finish."""
    failovers = promise.failovers if promise else None
    table = Table(destination, rows, Ttl.FAILOVERS if failovers else Ttl.TURNS)  # the most lenient
    if table.draws:
        table = replace(table, ttl=Ttl.FAILOVERS)
        return table, _certificate_of_draws(network, table)
    if promise and not table.ttl.outlasts(failovers or promise.hops):
        promise = None
    certificate = certificate_of(network, table, settings, promise)
    return replace(table, ttl=Ttl.for_walks_of(certificate.longest_walk, table.ttl)), certificate


def certificate_of(
    network: Network, table: Table, settings: Settings, promise: Promise | None = None
) -> Certificate:
    """Prove each pair up to its aim or beyond, under the table's own TTL.

    A scheme's promise counts only for a pair in which the search finds no fault.
    """
    if table.backup:
        return certify_protection(network, table, table.backup)[1]
    if table.draws:
        return _certificate_of_draws(network, table)
    judge = Judge(network, table)
    may_exceed = settings.max_failures >= _SEARCH_IS_CHEAP_UP_TO  # a lower one asks for less
    claims, longest = {}, 0
    for source, paths in judge.connectivity.items():
        aim = settings.aim(paths)
        if promise and aim <= promise.failures:
            aim = _spot_check(network, table, aim)
        needed = max(aim, _SEARCH_IS_CHEAP_UP_TO + 1, promise.failures if promise else 0)
        if may_exceed and (bound := judge.perfection.hop_bound(source)):
            survives, method, hops = max(len(network.links), aim), PERFECTION, bound
        elif may_exceed and paths > needed and (count := judge.count(source)).survives >= needed:
            survives, method, hops = count.survives, COUNTING, count.hop_bound
        else:
            verdict = judge.verdict(source, aim)
            survives, method, hops = verdict.survives, EXHAUSTIVE_SEARCH, verdict.longest_walk
            if promise and survives == aim < promise.failures:
                survives, method, hops = promise.failures, promise.method, promise.hops
        claims[source], longest = Claim(paths, survives, method), max(longest, hops)
    return Certificate(dict(sorted(claims.items())), longest)


def certify_protection(
    network: Network, table: Table, backup: BackupPaths
) -> tuple[Table, Certificate]:
    """Prove a table with backup paths. The labels' TTL ends its loops, and not the guard's."""
    protection, claims, longest = Protection(network, table, backup), {}, 0
    for source, paths in sorted(Judge(network, table).connectivity.items()):
        count = protection.count(source)
        claims[source] = Claim(paths, count.survives, DEPENDENCIES)
        longest = max(longest, count.hop_bound)
    hops = max((len(protection.route(source).hops) for source in claims), default=0)
    return replace(table, ttl=Ttl.for_walks_of(hops, Ttl.FAILOVERS)), Certificate(claims, longest)


def _spot_check(network: Network, table: Table, aim: int) -> int:
    """Return how far to search where a theorem covers the aim. Tours and copies make it costly."""
    size = len(network.switches)
    if not (table.branches or table.uses_tags) or size <= 16:
        return aim
    return min(aim, 2 if size <= 64 else 1)


def _certificate_of_draws(network: Network, table: Table) -> Certificate:
    """Only the failure-free case is certain. A route along one tree passes no switch twice."""
    odds = odds_of(network, table)
    claims = {
        source: Claim(paths, 0 if odds else -1, "every arborescence leads there")
        for source, paths in sorted(Judge(network, table).connectivity.items())
    }
    return Certificate(claims, len(network.switches) - 1, odds)


@dataclass(frozen=True)
class Counterexample:
    source: int
    destination: int
    failed: frozenset[int]


@dataclass
class Verification:
    checked: Counter[int] = field(default_factory=Counter)  # pairs, by the failures checked
    # A smallest one for each pair that has any. Where lots are drawn, no draws save its packet.
    counterexamples: list[Counterexample] = field(default_factory=list)
    trusted: Counter[str] = field(default_factory=Counter)  # pairs that claim more, by method
    wrong_odds: list[int] = field(default_factory=list)  # destinations

    @property
    def holds(self) -> bool:
        return not self.counterexamples and not self.wrong_odds


def verify(
    plan: Plan, failures: int | None = None, workers: Workers = in_this_process, tolerance: int = 1
) -> Verification:
    """Prove every connected pair anew, up to `failures` or else up to the pair's claim.

    Failures that leave a pair fewer than `tolerance` link-disjoint paths do not count.
    """
    whole = Verification()
    for part in workers(partial(_verify_one, plan, failures, tolerance), list(plan.tables)):
        whole.checked += part.checked
        whole.counterexamples += part.counterexamples
        whole.trusted += part.trusted
        whole.wrong_odds += part.wrong_odds
    whole.counterexamples.sort(key=lambda counterexample: len(counterexample.failed))
    return whole


def _verify_one(plan: Plan, failures: int | None, tolerance: int, destination: int) -> Verification:
    table, certificate = plan.tables[destination], plan.certificates[destination]
    judge, result = Judge(plan.network, table, tolerance), Verification()
    odds, claimed_odds = odds_of(plan.network, table) if table.draws else None, certificate.odds
    if (table.draws or claimed_odds) and not (odds and odds.cover(claimed_odds)):
        result.wrong_odds.append(destination)
    for source, paths in judge.connectivity.items():
        if paths < tolerance:
            continue
        claim = certificate.claims.get(source, Claim(paths, 0, EXHAUSTIVE_SEARCH))
        depth = max(claim.survives, claimed_odds.failures if claimed_odds else 0)
        if failures is not None:
            depth = failures
        elif claim.method not in _OUR_METHODS and not (plan.edited or odds):
            searched = _spot_check(plan.network, table, plan.settings.aim(paths))
            if searched < depth:
                result.trusted[claim.method] += 1
                depth = searched
        result.checked[depth] += 1
        if odds and odds.probability and depth <= odds.failures:
            continue
        if depth > 2 and judge.perfection.hop_bound(source):
            continue
        may_count = table.backup or _SEARCH_IS_CHEAP_UP_TO < depth < paths
        if may_count and judge.count(source).survives >= depth:
            continue
        breaking_links = judge.verdict(source, depth).breaking_links
        if breaking_links is not None:
            result.counterexamples.append(Counterexample(source, destination, breaking_links))
    return result
