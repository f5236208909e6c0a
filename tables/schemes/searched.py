"""The rows of `auto`'s search, which other schemes take where they have none of their own."""

from __future__ import annotations

from random import Random

from ..forwarding import Rows
from ..network import Network
from ..plan import Settings


def searched_rows(network: Network, destination: int, settings: Settings, rng: Random) -> Rows:
    from .auto.designer import Designer  # Numba is slow to import, and only this search needs it

    return Designer(network, destination, settings, rng).rows()
