"""Changes a plan's tables so that they survive further failures on top of the current ones.

The plan's certificate still holds afterwards, so links may return at any time. It gives way only
where the current failures would otherwise lose packets. The result depends on the plan and the
failed links alone, and not on their history.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache

from .errors import InputError
from .limits import USUAL_FAILURES
from .model.forwarding import Table, Ttl
from .model.network import Network
from .model.plan import BLOCK_BY_BLOCK, Certificate, Claim, Plan, Settings
from .model.walk import walk
from .planner import plan_one
from .schemes import require_fit, scheme_named
from .verifier.current_failures import claims_kept, claims_under_failures

_MAX_FURTHER = 2
_surviving = lru_cache(maxsize=1)(Network.without)  # what it caches serves all destinations


@dataclass(frozen=True)
class Reprotection:
    """The result of re-protecting one destination's table."""

    table: Table | None  # for the whole network; None if the plan's own stays
    certificate: Certificate  # as much of the plan's as holds of that table
    further_claims: Mapping[int, Claim]  # on top of the current failures; a source may have none
    given_up: int = 0  # sources whose claims had to give way to the current failures
    obstacle: str | None = None  # why no more could be done


def obstacle_in(plan: Plan) -> str | None:
    """Say why none of a plan's tables can ever change."""
    if plan.edited:
        return "the plan was edited, so it has no certificate to keep"
    if plan.backup:
        return "backup paths cannot be changed under traffic"
    return None


def reprotect(plan: Plan, failed: frozenset[int], destination: int) -> Reprotection:
    """Re-protect one destination's table against the `failed` links.

    A table that was proved block by block survives any number of failures, and needs no change.
    For another, search for entries that keep the certificate. Failing that, plan anew for the
    surviving network if packets are being lost, and otherwise leave the table as it is.
    """
    claims, table = plan.certificates[destination].claims, plan.tables[destination]
    if all(claim.method == BLOCK_BY_BLOCK for claim in claims.values()):
        return Reprotection(None, plan.certificates[destination], {})
    obstacle = _obstacle_to_search(plan, destination)
    if not obstacle:
        from .schemes.search.current_failures import reprotected_entries  # Numba is slow to import

        further = min(plan.settings.target(1), _MAX_FURTHER)
        try:
            entries, given_up = reprotected_entries(plan.network, table, claims, failed, further)
            new = None if entries == table.entries else Table(destination, entries, table.ttl)
            result, weakened = _verified(plan, failed, destination, new)
            if weakened <= given_up:
                return result
            obstacle = "no change was found that keeps the certificate"
        except InputError as error:
            obstacle = str(error)
    reaching = table.reaching(plan.network, failed)
    connected = {at: claim for at, claim in claims.items() if at in reaching}
    if not all(walk(plan.network, table, at, failed).delivered for at in connected):
        try:
            return _verified(plan, failed, destination, _replanned(plan, failed, destination))[0]
        except InputError as error:
            obstacle = str(error)
    unchanged, _ = _verified(plan, failed, destination, None)
    most = min(plan.settings.check_depth(1), _MAX_FURTHER)
    for at, claim in connected.items():
        proved = unchanged.further_claims[at].survives if at in unchanged.further_claims else -1
        left = max(claim.survives - len(failed), proved)
        if claim.method != BLOCK_BY_BLOCK and left < min(claim.survives, most):
            return replace(unchanged, obstacle=obstacle)
    return unchanged  # no source has lost any protection, so the obstacle does not matter


def plan_with(plan: Plan, results: Mapping[int, Reprotection]) -> Plan:
    """Return the plan with the tables and certificates of these results."""
    tables = {at: each.table or plan.tables[at] for at, each in results.items()}
    return replace(plan, tables=tables, certificates={x: results[x].certificate for x in tables})


def _obstacle_to_search(plan: Plan, destination: int) -> str | None:
    """Say why the search cannot change this table and keep its claims."""
    scheme, claims = plan.settings.scheme, plan.certificates[destination].claims.values()
    if scheme != Settings.scheme:
        return f"the scheme {scheme} cannot add to its tables and keep their certificate"
    if any(x.survives > USUAL_FAILURES and x.method != BLOCK_BY_BLOCK for x in claims):
        return f"claims of more than {USUAL_FAILURES} failures cannot be kept by a search"
    return None


def _replanned(plan: Plan, failed: frozenset[int], destination: int) -> Table:
    """Plan the destination anew, for the network without the failed links."""
    surviving, scheme = _surviving(plan.network, failed), scheme_named(plan.settings.scheme)
    require_fit(surviving, plan.settings, scheme)
    build = scheme.prepare(surviving, [destination])
    table, _ = plan_one(build, surviving, plan.settings, backup=None, destination=destination)
    return replace(table, trees=())


def _verified(
    plan: Plan, failed: frozenset[int], destination: int, new: Table | None
) -> tuple[Reprotection, set[int]]:
    """Prove the `new` table, or else the plan's own. Also return the sources with weaker claims."""
    base, table = plan.certificates[destination], new or plan.tables[destination]
    further_claims: dict[int, Claim] = {}
    if not table.branches:
        most = min(plan.settings.check_depth(1), _MAX_FURTHER)
        found, hops = claims_under_failures(_surviving(plan.network, failed), table, most)
        if table.ttl is Ttl.SHORT and not table.ttl.outlasts(max(hops.values(), default=0)):
            new = table = replace(table, ttl=Ttl.LONG)
        further_claims = {at: claim for at, claim in found.items() if table.ttl.outlasts(hops[at])}
    if new is None:
        return Reprotection(None, base, further_claims), set()
    certificate = _certificate_kept(plan, table)
    weakened = {x for x, claim in base.claims.items() if not certificate.claims[x].implies(claim)}
    return Reprotection(table, certificate, further_claims, len(weakened)), weakened


def _certificate_kept(plan: Plan, table: Table) -> Certificate:
    """Return as much of the plan's certificate as holds of another table."""
    base = plan.certificates[table.destination]
    if table.draws:
        lost = {x: replace(claim, survives=-1) for x, claim in base.claims.items()}
        return Certificate(lost, 0)
    asked = dict(base.claims)
    for source, claim in asked.items():
        if claim.method != BLOCK_BY_BLOCK:
            asked[source] = replace(claim, survives=min(claim.survives, USUAL_FAILURES))
    return Certificate(*claims_kept(plan.network, table, asked))
