"""Plain shortest paths with no failover, for contrast."""

from __future__ import annotations

from random import Random

from sidestep.tables.model.distances import next_hops
from sidestep.tables.model.forwarding import Match, via
from sidestep.tables.model.network import Network
from sidestep.tables.model.plan import Settings

from .design import Design


def shortest_design(network: Network, destination: int, settings: Settings, rng: Random) -> Design:
    return Design({Match(at): via([arc]) for at, arc in next_hops(network, destination).items()})
