"""Checks a plan against its certificate, or against what is asked."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field
from functools import partial

from sidestep.tables.graphs.cuts import bits_in
from sidestep.tables.model.plan import EXHAUSTIVE_SEARCH, Claim, Plan
from sidestep.tables.workers import Workers, in_this_process

from .probabilities import delivery_bound_of
from .proofs import CHECK_IS_CHEAP_UP_TO, VERIFIER_METHODS, depth_under_theorem
from .verifier import Verifier


@dataclass(frozen=True)
class Counterexample:
    """Failures that lose a pair's packet although they leave it a path."""

    source: int
    destination: int
    failed: frozenset[int]  # links
    switch: int | None = None  # if they are those of a switch
    group: str | None = None  # or of a group


@dataclass
class Verification:
    """What `verify` has checked, and what it has found."""

    checked: Counter[int] = field(default_factory=Counter)  # pairs, by the failures checked
    # For each pair, a smallest set of links, one switch, and each group that loses its packet. In a
    # table with random draws, they lose it whatever is drawn.
    counterexamples: list[Counterexample] = field(default_factory=list)
    trusted: Counter[str] = field(default_factory=Counter)  # pairs that claim more, by theorem
    # destinations; see `delivery_bound_of`
    unproved_bounds: list[int] = field(default_factory=list)
    under_switches: int = 0  # pairs checked under each failed switch
    under_groups: int = 0  # and under each group

    @property
    def holds(self) -> bool:
        return not self.counterexamples and not self.unproved_bounds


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
    whole = Verification()
    task = partial(_verify_table, plan, failures, tolerance, switches=switches, groups=groups)
    for part in workers(task, list(plan.tables)):
        whole.checked += part.checked
        whole.counterexamples += part.counterexamples
        whole.trusted += part.trusted
        whole.unproved_bounds += part.unproved_bounds
        whole.under_switches += part.under_switches
        whole.under_groups += part.under_groups
    whole.counterexamples.sort(key=lambda counterexample: len(counterexample.failed))
    return whole


def _verify_table(
    plan: Plan, failures: int | None, tolerance: int, destination: int, switches: bool, groups: bool
) -> Verification:
    """Check one destination's pairs under links, and then under switches and groups."""
    verifier = Verifier(plan.network, plan.tables[destination], tolerance)
    result = _check_links(plan, verifier, failures, tolerance)
    claims = plan.certificates[destination].claims if failures is None else {}
    all_groups = set(plan.network.groups)
    for source in verifier.connectivity:
        claim = claims.get(source)
        checks_switches = switches or bool(claim and claim.any_switch)
        checked_groups = all_groups
        if not groups:
            checked_groups = all_groups.difference(claim.exposed_to) if claim else set()
        if not checks_switches and not checked_groups:
            continue
        exposure = verifier.exposure(source)
        lost = [each for each in exposure.groups if each.group in checked_groups]
        if checks_switches:
            result.under_switches += 1
            lost = [exposure.switch, *lost] if exposure.switch else lost
        if all_groups and checked_groups == all_groups:
            result.under_groups += 1
        result.counterexamples += (
            Counterexample(source, destination, frozenset(bits_in(x.links)), x.switch, x.group)
            for x in lost
        )
    return result


def _check_links(
    plan: Plan, verifier: Verifier, failures: int | None, tolerance: int
) -> Verification:
    """Check each source under link failures, exhaustively only where no quicker proof does."""
    destination, result = verifier.table.destination, Verification()
    table, certificate = plan.tables[destination], plan.certificates[destination]
    bound = delivery_bound_of(plan.network, table) if table.draws else None
    claimed_bound = certificate.delivery_bound
    if (table.draws or claimed_bound) and not (bound and bound.cover(claimed_bound)):
        result.unproved_bounds.append(destination)
    to_check = {}
    for source, paths in verifier.connectivity.items():
        if paths < tolerance:
            continue
        claim = certificate.claims.get(source, Claim(paths, 0, EXHAUSTIVE_SEARCH))
        depth = max(claim.survives, claimed_bound.failures if claimed_bound else 0)
        if failures is not None:
            depth = failures
        elif claim.method not in VERIFIER_METHODS and not (plan.edited or bound):
            checked = depth_under_theorem(plan.network, table, plan.settings.check_depth(paths))
            if checked < depth:
                result.trusted[claim.method] += 1
                depth = checked
        result.checked[depth] += 1
        if bound and bound.probability and depth <= bound.failures:
            continue
        if depth > 2 and verifier.block_proof.hop_bound(source):
            continue
        may_count = table.backup or CHECK_IS_CHEAP_UP_TO < depth < paths
        if may_count and verifier.lower_bound(source).survives >= depth:
            continue
        to_check[source] = depth
    if tolerance == 1:
        verifier.refuse_if_too_costly(to_check)
    for source, depth in to_check.items():
        breaking_links = verifier.verdict(source, depth).breaking_links
        if breaking_links is not None:
            result.counterexamples.append(Counterexample(source, destination, breaking_links))
    return result
