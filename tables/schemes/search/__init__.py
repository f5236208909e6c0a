"""The local search behind `auto`. Other schemes take its rows where they have none."""

from __future__ import annotations

from random import Random

from sidestep.tables.model.forwarding import Rows
from sidestep.tables.model.network import Network
from sidestep.tables.model.plan import Settings


def searched_rows(network: Network, destination: int, settings: Settings, rng: Random) -> Rows:
    from .designer import Designer  # Numba is slow to import, and only this search needs it

    return Designer(network, destination, settings, rng).rows()
