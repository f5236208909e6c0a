"""Puts a destination's entries together from those of the blocks that its packets cross."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import NamedTuple

from sidestep.tables.graphs.blocks import Block, blocks_toward, crossings
from sidestep.tables.model.forwarding import Entries, Entry, Match
from sidestep.tables.model.network import Network


class BlockEntries(NamedTuple):
    """The entries that take packets across one block."""

    shared: Entries
    by_ingress: Mapping[int, Entries] = {}  # on top of those, for the sources that enter there


def blockwise_entries(
    network: Network, destination: int, solve: Callable[[Block, Mapping[int, int]], BlockEntries]
) -> Entries:
    """Call `solve` with each block, and the number of sources that enter it at each switch."""
    blocks = blocks_toward(network, destination)
    behind: dict[int, list[int]] = {at: [] for at in blocks}
    for source in blocks:
        for ingress, _ in crossings(blocks, source):
            behind[ingress].append(source)
    counts = {ingress: len(sources) for ingress, sources in behind.items()}
    entries: dict[Match, Entry] = {}
    for block in dict.fromkeys(blocks.values()):
        shared, by_ingress = solve(block, counts)
        entries.update(shared)
        for ingress, own in by_ingress.items():
            for source in behind[ingress]:
                entries.update((x._replace(source=source), entry) for x, entry in own.items())
    return entries
