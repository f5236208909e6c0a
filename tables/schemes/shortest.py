"""Plain shortest paths with no failover, for contrast."""

from __future__ import annotations

from random import Random

from ..forwarding import Match, via
from ..graphs.structure import costs_to
from ..network import Arc, Network
from ..plan import Settings
from .design import Design


def shortest_design(network: Network, destination: int, settings: Settings, rng: Random) -> Design:
    return Design({Match(at): via([arc]) for at, arc in next_hops(network, destination).items()})


def next_hops(network: Network, destination: int) -> dict[int, Arc]:
    cost = costs_to(network, destination)

    def onward(arc: Arc) -> int:
        return network.costs[arc.link] + cost[arc.head]

    return {
        at: min(network.arcs_from(at), key=onward) for at in sorted(cost.keys() - {destination})
    }
