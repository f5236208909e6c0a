"""Chooses links to cut in an experiment: along a packet's walk, or where the plan is weakest."""

from __future__ import annotations

from collections import Counter
from functools import partial
from itertools import chain
from random import Random

from sidestep.tables.model.forwarding import Table
from sidestep.tables.model.network import Network
from sidestep.tables.model.plan import Plan
from sidestep.tables.model.walk import walk
from sidestep.tables.verifier.verifier import Verifier
from sidestep.tables.workers import Workers


def cuts_along_walk(
    network: Network, table: Table, source: int, count: int, rng: Random
) -> list[int]:
    """Return links that each lie on the packet's route after the cuts before them.

    No cut takes the pair's last path, so there may be fewer than `count`.
    """
    cuts: list[int] = []
    while len(cuts) < count:
        crossed = sorted({arc.link for arc in walk(network, table, source, cuts).arcs})
        spare = [link for link in crossed if source in table.reaching(network, [*cuts, link])]
        if not spare:
            break
        cuts.append(rng.choice(spare))
    return cuts


def worst_cases(plan: Plan, count: int, workers: Workers) -> list[frozenset[int]]:
    """Return the smallest sets of links that lose a pair; first those found for the most pairs.

    Each pair is searched to one failure beyond its certificate, or beyond `max_failures`.
    """
    found = Counter(chain.from_iterable(workers(partial(_breaking_sets, plan), list(plan.tables))))
    ranked = sorted(found, key=lambda links: (len(links), -found[links], sorted(links)))
    return ranked[:count]


def _breaking_sets(plan: Plan, destination: int) -> list[frozenset[int]]:
    """Return a smallest set of links that loses each source's packet, where one is in reach."""
    verifier = Verifier(plan.network, plan.tables[destination])
    certificate = plan.certificates[destination]
    least = certificate.delivery_bound.failures if certificate.delivery_bound else 0
    depths = {source: max(x.survives, least) + 1 for source, x in certificate.claims.items()}
    verdicts = (
        verifier.verdict(source, depths[source])
        for source in verifier.connectivity
        if 0 < depths.get(source, 0) <= plan.settings.max_failures + 1
    )
    return [each.breaking_links for each in verdicts if each.breaking_links is not None]
