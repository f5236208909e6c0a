"""Adds to a plan what today's failures have taken, without taking anything from its certificate.

The result depends on the plan and the failed links alone, and not on their history.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache

from .errors import InputError
from .limits import USUAL_FAILURES
from .model.forwarding import Table, Ttl
from .model.network import Network
from .model.plan import PERFECTION, Certificate, Claim, Plan, Settings
from .model.walk import walk
from .planner import plan_one
from .schemes import require_fit, scheme_named
from .schemes.search import mend
from .verifier.current_failures import claims_kept, claims_under_failures

_MOST_FURTHER = 2
_surviving = lru_cache(maxsize=1)(Network.without)  # what it caches serves all destinations


@dataclass(frozen=True)
class Reprotection:
    """Of one destination."""

    table: Table | None  # for the whole network; None if the plan's own stays
    certificate: Certificate  # as much of the plan's as holds of that table
    further_claims: Mapping[int, Claim]  # for failures on top of today's; a source may have none
    given_up: int = 0  # sources whose claims had to give way to today's failures
    obstacle: str | None = None  # why no more could be done


def obstacle_in(plan: Plan) -> str | None:
    """Say why none of a plan's tables can ever change."""
    if plan.edited:
        return "the plan was edited, so it has no certificate to keep"
    if plan.backup:
        return "backup paths cannot be changed under traffic"
    return None


def reprotect(plan: Plan, failed: frozenset[int], destination: int) -> Reprotection:
    claims, table = plan.certificates[destination].claims, plan.tables[destination]
    further = min(plan.settings.target(1), _MOST_FURTHER)
    if all(claim.method == PERFECTION for claim in claims.values()):
        return Reprotection(None, plan.certificates[destination], {})
    obstacle = _obstacle_to_mending(plan, destination)
    if not obstacle:
        try:
            entries, given_up = mend(plan.network, table, claims, failed, further)
            new = None if entries == table.entries else Table(destination, entries, table.ttl)
            result, weakened = _judged(plan, failed, destination, new)
            if weakened <= given_up:
                return result
            obstacle = "no change was found that keeps the certificate"
        except InputError as error:
            obstacle = str(error)
    reaching = table.reaching(plan.network, failed)
    if not all(walk(plan.network, table, at, failed).delivered for at in claims if at in reaching):
        try:
            return _judged(plan, failed, destination, _planned_anew(plan, failed, destination))[0]
        except InputError as error:
            obstacle = str(error)
    kept, _ = _judged(plan, failed, destination, None)
    most = min(plan.settings.aim(1), _MOST_FURTHER)
    is_weakened = any(
        max(
            claim.survives - len(failed),
            kept.further_claims[at].survives if at in kept.further_claims else -1,
        )
        < min(claim.survives, most)
        for at, claim in claims.items()
        if at in reaching and claim.method != PERFECTION
    )
    return replace(kept, obstacle=obstacle if is_weakened else None)


def reprotected(plan: Plan, results: Mapping[int, Reprotection]) -> Plan:
    tables = {at: each.table or plan.tables[at] for at, each in results.items()}
    return replace(plan, tables=tables, certificates={x: results[x].certificate for x in tables})


def _obstacle_to_mending(plan: Plan, destination: int) -> str | None:
    scheme, claims = plan.settings.scheme, plan.certificates[destination].claims.values()
    if scheme != Settings.scheme:
        return f"the scheme {scheme} cannot add to its tables and keep their certificate"
    if any(x.survives > USUAL_FAILURES and x.method != PERFECTION for x in claims):
        return f"claims of more than {USUAL_FAILURES} failures cannot be kept by a search"
    return None


def _planned_anew(plan: Plan, failed: frozenset[int], destination: int) -> Table:
    surviving, scheme = _surviving(plan.network, failed), scheme_named(plan.settings.scheme)
    require_fit(surviving, plan.settings, scheme)
    return replace(plan_one(scheme.build, surviving, plan.settings, None, destination)[0], trees=())


def _judged(
    plan: Plan, failed: frozenset[int], destination: int, new: Table | None
) -> tuple[Reprotection, set[int]]:
    """Also return the sources whose claims the new table does not keep."""
    first, table = plan.certificates[destination], new or plan.tables[destination]
    further_claims: dict[int, Claim] = {}
    if not table.branches:
        most = min(plan.settings.aim(1), _MOST_FURTHER)
        found, hops = claims_under_failures(_surviving(plan.network, failed), table, most)
        if table.ttl is Ttl.SHORT and not table.ttl.outlasts(max(hops.values(), default=0)):
            new = table = replace(table, ttl=Ttl.LONG)
        further_claims = {
            source: x for source, x in found.items() if table.ttl.outlasts(hops[source])
        }
    if new is None:
        return Reprotection(None, first, further_claims), set()
    certificate = _certificate_kept(plan, table)
    weakened = {x for x, claim in first.claims.items() if not certificate.claims[x].implies(claim)}
    return Reprotection(table, certificate, further_claims, len(weakened)), weakened


def _certificate_kept(plan: Plan, table: Table) -> Certificate:
    first = plan.certificates[table.destination]
    if table.draws:
        lost = {x: replace(claim, survives=-1) for x, claim in first.claims.items()}
        return Certificate(lost, 0)
    asked = {
        source: replace(claim, survives=min(claim.survives, USUAL_FAILURES))
        if claim.method != PERFECTION
        else claim
        for source, claim in first.claims.items()
    }
    return Certificate(*claims_kept(plan.network, table, asked))
