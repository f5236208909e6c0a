"""Plain shortest paths with no failover, for contrast."""

from __future__ import annotations

from random import Random

from ..forwarding import Match, Rows, via
from ..graphs.structure import distances_to
from ..network import Network
from ..plan import Settings


def shortest_rows(network: Network, destination: int, settings: Settings, rng: Random) -> Rows:
    distance = distances_to(network, destination)
    return {
        Match(switch): via([min(network.arcs_from(switch), key=lambda arc: distance[arc.head])])
        for switch in sorted(distance.keys() - {destination})
    }
