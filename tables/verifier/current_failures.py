"""Proves what a table survives on top of links that are down, and that it keeps its claims."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from sidestep.tables.model.forwarding import Alternative, Table, Ttl
from sidestep.tables.model.network import Network
from sidestep.tables.model.plan import BLOCK_BY_BLOCK, EXHAUSTIVE_SEARCH, Claim

from .verifier import Verifier


def claims_under_failures(
    surviving: Network, table: Table, failures: int
) -> tuple[dict[int, Claim], dict[int, int]]:
    """Return claims of up to so many further failures, and the hops that each one's TTL must last.

    `surviving` lacks the links that are down. The table must not copy, draw or have backup paths.
    """
    entries = {}
    for match, entry in table.entries.items():
        live = surviving.ports[match.switch]
        entries[match] = tuple(x for x in entry if isinstance(x, Alternative) and x.port in live)
    verifier = Verifier(surviving, Table(table.destination, entries, Ttl.TURNS))
    claims, hops = {}, {}
    for source in verifier.connectivity:
        claims[source], hops[source] = _prove(verifier, source, failures)
    return claims, hops


def claims_kept(
    network: Network, table: Table, claims: Mapping[int, Claim]
) -> tuple[dict[int, Claim], int]:
    """Return as much of another table's claims as holds of this one, and its longest such walk."""
    verifier, kept, longest = Verifier(network, table), {}, 0
    for source in verifier.connectivity:
        claim = claims[source]
        if claim.method == BLOCK_BY_BLOCK and (hops := verifier.block_proof.hop_bound(source)):
            kept[source] = claim
        else:
            found, hops = _prove(verifier, source, max(claim.survives, 0))
            kept[source] = replace(
                claim,
                survives=min(claim.survives, found.survives),
                method=EXHAUSTIVE_SEARCH,
                any_switch=claim.any_switch and found.any_switch,
                exposed_to=tuple(sorted({*claim.exposed_to, *found.exposed_to})),
            )
        longest = max(longest, hops)
    return dict(sorted(kept.items())), longest


def _prove(verifier: Verifier, source: int, failures: int) -> tuple[Claim, int]:
    """Return a claim of at most so many failures, and a bound on the hops of its walks."""
    verdict = verifier.verdict(source, failures)
    exposure = verifier.exposure(source)
    paths, hops = verifier.connectivity[source], max(verdict.longest_walk, exposure.hop_bound)
    return exposure.claim(paths, verdict.survives, EXHAUSTIVE_SEARCH), hops
