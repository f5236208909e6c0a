"""Plain shortest paths with no failover, for contrast."""

from __future__ import annotations

from random import Random

from ..forwarding import Match, via
from ..graphs.structure import next_hops
from ..network import Network
from ..plan import Settings
from .design import Design


def shortest_design(network: Network, destination: int, settings: Settings, rng: Random) -> Design:
    return Design({Match(at): via([arc]) for at, arc in next_hops(network, destination).items()})
