"""Plain shortest paths with no failover, for contrast."""

from __future__ import annotations

from random import Random

from ..forwarding import Match, Rows, via
from ..graphs.structure import costs_to
from ..network import Arc, Network
from ..plan import Settings


def shortest_rows(network: Network, destination: int, settings: Settings, rng: Random) -> Rows:
    cost = costs_to(network, destination)

    def onward(arc: Arc) -> int:
        return network.costs[arc.link] + cost[arc.head]

    return {
        Match(switch): via([min(network.arcs_from(switch), key=onward)])
        for switch in sorted(cost.keys() - {destination})
    }
