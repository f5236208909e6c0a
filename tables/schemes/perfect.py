"""Circular routing over perfect arborescences.

Section V-D of Babarczi and Tapolcai, "Perfect Routing Arborescences for Fast Reroute". A packet
starts on its shortest arborescence and moves to the next one at a failed link. Some orders loop,
and for some roots all do, so the verifier picks among a few.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import permutations
from random import Random

from sidestep.tables.graphs.arborescences import Arborescence, perfect_arborescences
from sidestep.tables.model.forwarding import Table, Ttl
from sidestep.tables.model.network import Network
from sidestep.tables.model.plan import Settings
from sidestep.tables.verifier.verifier import Verifier

from .design import Design
from .entries import fewest_entries
from .spanning.circular import circular_entries

_ORDERS_TRIED = 24  # all circular orders of up to five arborescences


def perfect_design(network: Network, destination: int, settings: Settings, rng: Random) -> Design:
    """Return the circular order that leaves the fewest sources short of their target."""
    trees = perfect_arborescences(network, destination, rng)
    best = Design({})
    fewest_short = len(network.switches)
    for order in _circular_orders(trees, rng):
        entries = fewest_entries(circular_entries(network, order))
        verifier = Verifier(network, Table(destination, entries, Ttl.TURNS))
        short = 0
        for source, connectivity in verifier.connectivity.items():
            # A switch on λ arborescences has no more than λ - 1 spares.
            failures = min(connectivity - 1, settings.target(connectivity))
            if verifier.verdict(source, failures).survives < failures:
                short += 1
            if short == fewest_short:
                break
        else:
            best, fewest_short = Design(entries, trees=order), short
            if not short:
                break
    return best


def _circular_orders(trees: list[Arborescence], rng: Random) -> Iterator[list[Arborescence]]:
    first, rest = trees[:1], trees[1:]
    if len(rest) <= 4:
        yield from ([*first, *order] for order in permutations(rest))
    else:
        yield from (first + rng.sample(rest, len(rest)) for _ in range(_ORDERS_TRIED))
