"""Chooses links to cut."""

from __future__ import annotations

from random import Random

from .forwarding import Table
from .network import Network
from .walk import walk


def cuts_along_walk(
    network: Network, table: Table, source: int, count: int, rng: Random
) -> list[int]:
    """Return links that each lie on the packet's route after the cuts before them.

    No cut takes the pair's last path, so there may be fewer than `count`.
    """
    cuts: list[int] = []
    while len(cuts) < count:
        crossed = sorted({arc.link for arc in walk(network, table, source, cuts).arcs})
        spare = [link for link in crossed if source in table.reaching(network, [*cuts, link])]
        if not spare:
            break
        cuts.append(rng.choice(spare))
    return cuts
