"""Issues certificates."""

from __future__ import annotations

from dataclasses import replace

from sidestep.tables.model.forwarding import Entries, Table, Ttl
from sidestep.tables.model.network import Network
from sidestep.tables.model.plan import (
    BLOCK_BY_BLOCK,
    COUNTING,
    DEPENDENCIES,
    EXHAUSTIVE_SEARCH,
    Certificate,
    Promise,
    Settings,
)

from .detours import DetourTotals
from .probabilities import delivery_bound_of
from .verifier import Verifier

SEARCH_IS_CHEAP_UP_TO = 4  # failures
VERIFIER_METHODS = (
    EXHAUSTIVE_SEARCH,
    COUNTING,
    DEPENDENCIES,
    BLOCK_BY_BLOCK,
)  # any other is a theorem


def certify(
    network: Network,
    destination: int,
    entries: Entries,
    settings: Settings,
    promise: Promise | None = None,
) -> tuple[Table, Certificate]:
    """Prove a scheme's entries, and choose a TTL that lets all proved walks finish."""
    failovers = promise.failovers if promise else None
    most_lenient = Ttl.FAILOVERS if failovers else Ttl.TURNS
    table = Table(destination, entries, most_lenient)
    if table.draws:
        table = replace(table, ttl=Ttl.FAILOVERS)
        return table, certificate_of(network, table, settings)
    if promise and not table.ttl.outlasts(failovers or promise.hops):
        promise = None
    certificate = certificate_of(network, table, settings, promise)
    return replace(table, ttl=Ttl.for_walks_of(certificate.longest_walk, table.ttl)), certificate


def certify_backup_paths(
    network: Network, table: Table, settings: Settings
) -> tuple[Table, Certificate]:
    """Prove a table with backup paths. Its TTL need only outlast its routes; labels have theirs."""
    verifier = Verifier(network, table)
    certificate, proof = _prove_pairs(verifier, settings, None), verifier.backup_proof
    hops = max((len(proof.route(at).hops) for at in certificate.claims if proof), default=0)
    return replace(table, ttl=Ttl.for_walks_of(hops, Ttl.FAILOVERS)), certificate


def certificate_of(
    network: Network, table: Table, settings: Settings, promise: Promise | None = None
) -> Certificate:
    """Prove each pair up to its search depth or beyond, under the table's own TTL.

    A scheme's promise counts only for a pair in which the search finds no fault.
    """
    verifier = Verifier(network, table)
    if table.backup or not table.draws:
        return _prove_pairs(verifier, settings, promise)
    # With random draws only the failure-free case is certain, where a packet stays on one tree.
    bound = delivery_bound_of(network, table)
    survives, method = 0 if bound else -1, "every arborescence leads there"
    claims = {
        source: verifier.shared_risks.exposure_to_all(source).claim(paths, survives, method)
        for source, paths in sorted(verifier.connectivity.items())
    }
    return Certificate(claims, len(network.switches) - 1, bound)


def depth_under_theorem(network: Network, table: Table, depth: int) -> int:
    """Return how far to search where a theorem covers `depth`. Tags and copies make it costly."""
    size = len(network.switches)
    if not (table.branches or table.uses_tags) or size <= 16:
        return depth
    return min(depth, 2 if size <= 64 else 1)


def _prove_pairs(verifier: Verifier, settings: Settings, promise: Promise | None) -> Certificate:
    """Prove each source's claim, and measure the detours on the way."""
    network, table = verifier.network, verifier.table
    depths = {
        source: settings.search_depth(paths) for source, paths in verifier.connectivity.items()
    }
    for source, depth in depths.items():
        if promise and depth <= promise.failures:
            depths[source] = depth_under_theorem(network, table, depth)
    verifier.check_limit(depths)
    claims, longest = {}, 0
    totals = None if table.branches or table.waypoints else DetourTotals(network, verifier.cost)
    for source, paths in verifier.connectivity.items():
        survives, method, hops = _best_proof(verifier, source, depths[source], settings, promise)
        exposure = verifier.exposure(source)
        claims[source] = exposure.claim(paths, survives, method)
        longest = max(longest, hops, exposure.hop_bound)
        if totals:
            totals.add(source, verifier.tracer(source))
    detours = totals.detours() if totals else None
    return Certificate(dict(sorted(claims.items())), longest, detours=detours)


def _best_proof(
    verifier: Verifier, source: int, depth: int, settings: Settings, promise: Promise | None
) -> tuple[int, str, int]:
    """Return the link failures that a pair survives, the method, and a bound on its hops."""
    if verifier.table.backup:
        bound = verifier.lower_bound(source)
        return bound.survives, DEPENDENCIES, bound.hop_bound
    if settings.max_failures >= SEARCH_IS_CHEAP_UP_TO:  # a lower one asks for no more than itself
        if hops := verifier.block_proof.hop_bound(source):
            return max(len(verifier.network.links), depth), BLOCK_BY_BLOCK, hops
        needed = max(depth, SEARCH_IS_CHEAP_UP_TO + 1, promise.failures if promise else 0)
        if verifier.connectivity[source] > needed:
            bound = verifier.lower_bound(source)
            if bound.survives >= needed:
                return bound.survives, COUNTING, bound.hop_bound
    verdict = verifier.verdict(source, depth)
    if promise and verdict.survives == depth < promise.failures:
        return promise.failures, promise.method, promise.hops
    return verdict.survives, EXHAUSTIVE_SEARCH, verdict.longest_walk
