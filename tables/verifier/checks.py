"""Checks a plan against its certificate, or against what is asked."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field
from functools import partial

from sidestep.tables.model.plan import (
    COUNTING,
    DEPENDENCIES,
    EXHAUSTIVE_SEARCH,
    PERFECTION,
    Claim,
    Plan,
)
from sidestep.tables.workers import Workers, in_this_process

from .hazards import links_of
from .odds import odds_of
from .proofs import SEARCH_IS_CHEAP_UP_TO, spot_check
from .verifier import Verifier

_OUR_METHODS = EXHAUSTIVE_SEARCH, COUNTING, DEPENDENCIES, PERFECTION


@dataclass(frozen=True)
class Counterexample:
    source: int
    destination: int
    failed: frozenset[int]  # links
    switch: int | None = None  # if they are those of a switch
    group: str | None = None  # or of a group


@dataclass
class Verification:
    checked: Counter[int] = field(default_factory=Counter)  # pairs, by the failures checked
    # Of links, a smallest one for each pair that has any; then one of a switch, and one for each
    # group. Where lots are drawn, no draws save its packet.
    counterexamples: list[Counterexample] = field(default_factory=list)
    trusted: Counter[str] = field(default_factory=Counter)  # pairs that claim more, by method
    wrong_odds: list[int] = field(default_factory=list)  # destinations
    under_switches: int = 0  # pairs checked under each failed switch
    under_groups: int = 0  # and under each group

    @property
    def holds(self) -> bool:
        return not self.counterexamples and not self.wrong_odds


def verify(
    plan: Plan,
    failures: int | None = None,
    workers: Workers = in_this_process,
    tolerance: int = 1,
    switches: bool = False,
    groups: bool = False,
) -> Verification:
    """Prove every connected pair anew: under `failures` links, or else all that it claims.

    Links that leave a pair fewer than `tolerance` link-disjoint paths do not count. `switches` and
    `groups` add each one of those, whatever the pair claims.
    """
    whole, task = Verification(), partial(_verify_one, plan, failures, tolerance, switches, groups)
    for part in workers(task, list(plan.tables)):
        whole.checked += part.checked
        whole.counterexamples += part.counterexamples
        whole.trusted += part.trusted
        whole.wrong_odds += part.wrong_odds
        whole.under_switches += part.under_switches
        whole.under_groups += part.under_groups
    whole.counterexamples.sort(key=lambda counterexample: len(counterexample.failed))
    return whole


def _verify_one(
    plan: Plan, failures: int | None, tolerance: int, switches: bool, groups: bool, destination: int
) -> Verification:
    verifier, result = Verifier(plan.network, plan.tables[destination], tolerance), Verification()
    _check_links(plan, destination, verifier, failures, tolerance, result)
    claims = plan.certificates[destination].claims if failures is None else {}
    for source in verifier.connectivity:
        claim = claims.get(source)
        any_switch = switches or bool(claim and claim.any_switch)
        excused = set(() if groups else claim.exposed_to if claim else plan.network.groups)
        any_group = len(excused) < len(plan.network.groups)
        if not any_switch and not any_group:
            continue
        result.under_switches += any_switch
        result.under_groups += any_group and not excused
        exposure = verifier.hazards.exposure(source, verifier.tracer(source))
        lost = [each for each in exposure.groups if each.group not in excused]
        result.counterexamples += (
            Counterexample(source, destination, links_of(each), each.switch, each.group)
            for each in ([exposure.switch, *lost] if any_switch and exposure.switch else lost)
        )
    return result


def _check_links(
    plan: Plan,
    destination: int,
    verifier: Verifier,
    failures: int | None,
    tolerance: int,
    result: Verification,
) -> None:
    table, certificate = plan.tables[destination], plan.certificates[destination]
    odds, claimed_odds = odds_of(plan.network, table) if table.draws else None, certificate.odds
    if (table.draws or claimed_odds) and not (odds and odds.cover(claimed_odds)):
        result.wrong_odds.append(destination)
    to_search = {}
    for source, paths in verifier.connectivity.items():
        if paths < tolerance:
            continue
        claim = certificate.claims.get(source, Claim(paths, 0, EXHAUSTIVE_SEARCH))
        depth = max(claim.survives, claimed_odds.failures if claimed_odds else 0)
        if failures is not None:
            depth = failures
        elif claim.method not in _OUR_METHODS and not (plan.edited or odds):
            searched = spot_check(plan.network, table, plan.settings.aim(paths))
            if searched < depth:
                result.trusted[claim.method] += 1
                depth = searched
        result.checked[depth] += 1
        if odds and odds.probability and depth <= odds.failures:
            continue
        if depth > 2 and verifier.perfection.hop_bound(source):
            continue
        may_count = table.backup or SEARCH_IS_CHEAP_UP_TO < depth < paths
        if may_count and verifier.count(source).survives >= depth:
            continue
        to_search[source] = depth
    verifier.foresee(to_search if tolerance == 1 else {})
    for source, depth in to_search.items():
        breaking_links = verifier.verdict(source, depth).breaking_links
        if breaking_links is not None:
            result.counterexamples.append(Counterexample(source, destination, breaking_links))
