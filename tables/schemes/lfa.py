"""Loop-free alternates (RFC 5286): shortest paths, and one spare next hop where there is one."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, lru_cache, partial
from random import Random

from sidestep.tables.model.distances import costs_to, next_hops
from sidestep.tables.model.forwarding import Match, via
from sidestep.tables.model.network import Arc, Network
from sidestep.tables.model.plan import Settings

from .design import Design


def lfa_design(network: Network, destination: int, settings: Settings, rng: Random) -> Design:
    primaries = next_hops(network, destination).values()
    return Design(
        {Match(x.tail): via([x, *_alternates(network, destination, x)[:1]]) for x in primaries}
    )


def _alternates(network: Network, destination: int, primary: Arc) -> list[Arc]:
    """Those that avoid the next switch too come first, and then the cheapest."""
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
