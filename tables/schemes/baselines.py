"""Two schemes to compare the others with: plain shortest paths, and loop-free alternates."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, lru_cache, partial
from random import Random

from sidestep.tables.model.distances import costs_to, next_hops
from sidestep.tables.model.forwarding import Match, alternatives_over
from sidestep.tables.model.network import Arc, Network
from sidestep.tables.model.plan import Settings

from .design import Design


def shortest_design(network: Network, destination: int, settings: Settings, rng: Random) -> Design:
    """Route on shortest paths, with no failover."""
    return Design(
        {Match(at): alternatives_over([arc]) for at, arc in next_hops(network, destination).items()}
    )


def lfa_design(network: Network, destination: int, settings: Settings, rng: Random) -> Design:
    """Route on shortest paths, with one loop-free alternate (RFC 5286) where there is any."""
    entries = {}
    for at, primary in next_hops(network, destination).items():
        entries[Match(at)] = alternatives_over(
            [primary, *_alternates(network, destination, primary)[:1]]
        )
    return Design(entries)


def _alternates(network: Network, destination: int, primary: Arc) -> list[Arc]:
    """Return the loop-free alternates: first those that avoid the next switch, then by cost."""
    between = _costs_between(network)
    onward = between(destination)

    def avoids(switch: int, arc: Arc) -> bool:
        return onward[arc.head] < between(switch)[arc.head] + onward[switch]

    def rank(arc: Arc) -> tuple[bool, int]:
        return not avoids(primary.head, arc), network.costs[arc.link] + onward[arc.head]

    others = (arc for arc in network.arcs_from(primary.tail) if arc != primary)
    return sorted((arc for arc in others if avoids(primary.tail, arc)), key=rank)


@lru_cache(maxsize=1)
def _costs_between(network: Network) -> Callable[[int], dict[int, int]]:
    return cache(partial(costs_to, network))
