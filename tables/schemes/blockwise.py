"""Puts a destination's rows together from those of the blocks that its packets cross."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping
from typing import Optional

from sidestep.tables.graphs.blocks import Block, blocks_toward
from sidestep.tables.model.forwarding import Match, Row, Rows
from sidestep.tables.model.network import Network

# For all sources under None, and on top of those, for the sources that enter at some switches.
BlockRows = Mapping[Optional[int], Rows]
# It is also told how many sources enter the block at each switch.
BlockSolver = Callable[[Block, Mapping[int, int]], BlockRows]


def blockwise_rows(network: Network, destination: int, solve: BlockSolver) -> Rows:
    blocks = blocks_toward(network, destination)
    behind: dict[int, list[int]] = {at: [] for at in blocks}
    for source in blocks:
        entry = source
        while entry != destination:
            behind[entry].append(source)
            entry = blocks[entry].exit
    sources = Counter({entry: len(each) for entry, each in behind.items()})
    rows: dict[Match, Row] = {}
    for block in dict.fromkeys(blocks.values()):
        for at, own in solve(block, sources).items():
            for sender in [None] if at is None else behind[at]:
                rows.update((Match(x.switch, x.in_port, sender), row) for x, row in own.items())
    return rows
