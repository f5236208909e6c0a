"""Proves what each pair of a failover table survives, and returns that as a certificate.

`_best_proof` takes the first of these methods that applies. Their modules are in `links/`.

1. `backup_paths`: for a table with backup paths, find the shortest cycle of dependencies.
2. `block_by_block`: show that the packet crosses each block under any failures.
3. `counting`: count the different failed links that a packet must meet before it is lost.
4. `exhaustive`: follow the packet, and try each link that it meets both up and down. `branching`
   does that for tables that copy packets.

A *promise* is what a scheme's published theorem says of its entries. It raises the result of
method 4, if that finds no fault. A pair's *exposure* is the single switches and shared-risk groups
whose failure loses its packet, and completes the claim.

docs/explanation/certificates.md explains each method, with examples.
"""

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

CHECK_IS_CHEAP_UP_TO = 4  # failures
# Any other method in a claim names a theorem.
VERIFIER_METHODS = (EXHAUSTIVE_SEARCH, COUNTING, DEPENDENCIES, BLOCK_BY_BLOCK)


def certify(
    network: Network,
    destination: int,
    entries: Entries,
    settings: Settings,
    promise: Promise | None = None,
) -> tuple[Table, Certificate]:
    """Prove a scheme's entries, and choose a TTL that lets all proved walks finish.

    The TTL is the loop guard's hop counter. The proof assumes one that lasts long, because it skips
    most hops: `Ttl.TURNS` counts only those that turn away from the destination, and
    `Ttl.FAILOVERS` those by a later alternative. If the proved walks are short enough, the table
    then gets a TTL that counts every hop, which ends loops sooner.
    """
    failovers = promise.failovers if promise else None
    most_lenient = Ttl.FAILOVERS if failovers else Ttl.TURNS
    table = Table(destination, entries, most_lenient)
    if table.draws:
        table = replace(table, ttl=Ttl.FAILOVERS)
        return table, certificate_of(network, table, settings)
    if promise and not table.ttl.outlasts(failovers or promise.hops):
        promise = None  # the TTL could run out on a walk that the theorem counts on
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
    """Prove each pair up to its check depth or beyond, under the table's own TTL.

    A scheme's promise counts only for a pair in which the check finds no fault.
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
    """Return how far to check where a theorem covers `depth`. Tags and copies make it costly."""
    size = len(network.switches)
    if not (table.branches or table.uses_tags) or size <= 16:
        return depth
    return min(depth, 2 if size <= 64 else 1)


def _prove_pairs(verifier: Verifier, settings: Settings, promise: Promise | None) -> Certificate:
    """Prove each source's claim, and measure the detours on the way."""
    network, table = verifier.network, verifier.table
    depths = {
        source: settings.check_depth(paths) for source, paths in verifier.connectivity.items()
    }
    for source, depth in depths.items():
        if promise and depth <= promise.failures:
            depths[source] = depth_under_theorem(network, table, depth)
    verifier.refuse_if_too_costly(depths)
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
    # These two methods prove more than was asked. A low `--max-failures` turns them off.
    if settings.max_failures >= CHECK_IS_CHEAP_UP_TO:
        if hops := verifier.block_proof.hop_bound(source):
            return max(len(verifier.network.links), depth), BLOCK_BY_BLOCK, hops
        needed = max(depth, CHECK_IS_CHEAP_UP_TO + 1, promise.failures if promise else 0)
        if verifier.connectivity[source] > needed:
            bound = verifier.lower_bound(source)
            if bound.survives >= needed:
                return bound.survives, COUNTING, bound.hop_bound
    verdict = verifier.verdict(source, depth)
    if promise and verdict.survives == depth < promise.failures:
        return promise.failures, promise.method, promise.hops
    return verdict.survives, EXHAUSTIVE_SEARCH, verdict.longest_walk
