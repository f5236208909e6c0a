"""Plain shortest paths with no failover, for contrast."""

from __future__ import annotations

from random import Random

from ..forwarding import Match, via
from ..graphs.structure import costs_to
from ..network import Arc, Network
from ..plan import Settings
from .design import Design


def shortest_design(network: Network, destination: int, settings: Settings, rng: Random) -> Design:
    cost = costs_to(network, destination)

    def onward(arc: Arc) -> int:
        return network.costs[arc.link] + cost[arc.head]

    return Design(
        {
            Match(switch): via([min(network.arcs_from(switch), key=onward)])
            for switch in sorted(cost.keys() - {destination})
        }
    )
