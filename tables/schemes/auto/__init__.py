"""The default scheme: shortest paths, repaired until each pair survives its target."""

from __future__ import annotations

from random import Random

from ...forwarding import Rows
from ...network import Network
from ...plan import Settings


def auto_rows(network: Network, destination: int, settings: Settings, rng: Random) -> Rows:
    from .designer import Designer  # Numba is slow to import, and only planning needs it

    return Designer(network, destination, settings, rng).rows()
