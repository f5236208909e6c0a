"""Puts a destination's entries together from those of the blocks that its packets cross."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping
from typing import Optional

from sidestep.tables.graphs.blocks import Block, blocks_toward
from sidestep.tables.model.forwarding import Entries, Entry, Match
from sidestep.tables.model.network import Network

# For all sources under None, and on top of those, for the sources that enter at some switches.
BlockRows = Mapping[Optional[int], Entries]
# It is also told how many sources enter the block at each switch.
BlockSolver = Callable[[Block, Mapping[int, int]], BlockRows]


def blockwise_entries(network: Network, destination: int, solve: BlockSolver) -> Entries:
    blocks = blocks_toward(network, destination)
    behind: dict[int, list[int]] = {at: [] for at in blocks}
    for source in blocks:
        ingress = source
        while ingress != destination:
            behind[ingress].append(source)
            ingress = blocks[ingress].exit
    sources = Counter({ingress: len(each) for ingress, each in behind.items()})
    entries: dict[Match, Entry] = {}
    for block in dict.fromkeys(blocks.values()):
        for at, own in solve(block, sources).items():
            for sender in [None] if at is None else behind[at]:
                entries.update(
                    (Match(x.switch, x.in_port, sender), entry) for x, entry in own.items()
                )
    return entries
