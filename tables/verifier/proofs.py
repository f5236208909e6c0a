"""Issues certificates."""

from __future__ import annotations

from dataclasses import replace

from sidestep.tables.model.backup.paths import BackupPaths
from sidestep.tables.model.forwarding import Entries, Table, Ttl
from sidestep.tables.model.network import Network
from sidestep.tables.model.plan import (
    COUNTING,
    DEPENDENCIES,
    EXHAUSTIVE_SEARCH,
    PERFECTION,
    Certificate,
    Promise,
    Settings,
)

from .links.protection import Protection
from .odds import odds_of
from .repairs import DetourMeter
from .verifier import Verifier

SEARCH_IS_CHEAP_UP_TO = 4  # failures


def certify(
    network: Network,
    destination: int,
    entries: Entries,
    settings: Settings,
    promise: Promise | None = None,
) -> tuple[Table, Certificate]:
    """Prove a scheme's entries, and choose a TTL that lets all proved walks finish."""
    failovers = promise.failovers if promise else None
    table = Table(
        destination, entries, Ttl.FAILOVERS if failovers else Ttl.TURNS
    )  # the most lenient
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
    verifier = Verifier(network, table)
    may_exceed = settings.max_failures >= SEARCH_IS_CHEAP_UP_TO  # a lower one asks for less
    aims = {source: settings.aim(paths) for source, paths in verifier.connectivity.items()}
    for source, aim in aims.items():
        if promise and aim <= promise.failures:
            aims[source] = spot_check(network, table, aim)
    verifier.foresee(aims)
    claims, longest = {}, 0
    meter = None if table.branches else DetourMeter(network, table.destination)
    for source, paths in verifier.connectivity.items():
        aim = aims[source]
        needed = max(aim, SEARCH_IS_CHEAP_UP_TO + 1, promise.failures if promise else 0)
        if may_exceed and (bound := verifier.perfection.hop_bound(source)):
            survives, method, hops = max(len(network.links), aim), PERFECTION, bound
        elif may_exceed and paths > needed and (count := verifier.count(source)).survives >= needed:
            survives, method, hops = count.survives, COUNTING, count.hop_bound
        else:
            verdict = verifier.verdict(source, aim)
            survives, method, hops = verdict.survives, EXHAUSTIVE_SEARCH, verdict.longest_walk
            if promise and survives == aim < promise.failures:
                survives, method, hops = promise.failures, promise.method, promise.hops
        tracer = verifier.tracer(source)
        exposure = verifier.hazards.exposure(source, tracer)
        claims[source] = exposure.claim(paths, survives, method)
        longest = max(longest, hops, exposure.hop_bound)
        if meter:
            meter.add(source, tracer)
    return Certificate(
        dict(sorted(claims.items())), longest, None, meter.reading() if meter else None
    )


def certify_protection(
    network: Network, table: Table, backup: BackupPaths
) -> tuple[Table, Certificate]:
    """Prove a table with backup paths. The labels' TTL ends its loops, and not the guard's."""
    protection, verifier = Protection(network, table, backup), Verifier(network, table)
    claims, longest = {}, 0
    meter = None if table.waypoints else DetourMeter(network, table.destination)
    for source, paths in sorted(verifier.connectivity.items()):
        count = protection.count(source)
        exposure = verifier.hazards.exposure(source, verifier.tracer(source))
        claims[source] = exposure.claim(paths, count.survives, DEPENDENCIES)
        longest = max(longest, count.hop_bound, exposure.hop_bound)
        if meter:
            meter.add(source, verifier.tracer(source))
    hops = max((len(protection.route(source).hops) for source in claims), default=0)
    certificate = Certificate(claims, longest, None, meter.reading() if meter else None)
    return replace(table, ttl=Ttl.for_walks_of(hops, Ttl.FAILOVERS)), certificate


def spot_check(network: Network, table: Table, aim: int) -> int:
    """Return how far to search where a theorem covers the aim. Tours and copies make it costly."""
    size = len(network.switches)
    if not (table.branches or table.uses_tags) or size <= 16:
        return aim
    return min(aim, 2 if size <= 64 else 1)


def _certificate_of_draws(network: Network, table: Table) -> Certificate:
    """Only the failure-free case is certain. A route along one tree passes no switch twice."""
    odds, verifier = odds_of(network, table), Verifier(network, table)
    survives, method = 0 if odds else -1, "every arborescence leads there"
    claims = {
        source: verifier.hazards.exposure_to_all(source).claim(paths, survives, method)
        for source, paths in sorted(verifier.connectivity.items())
    }
    return Certificate(claims, len(network.switches) - 1, odds)
