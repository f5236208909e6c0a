"""The local search behind `auto`, which docs/explanation/search.md explains.

Other schemes use it for the blocks that they have no construction for. Numba is slow to import, so
the functions here import the rest of the package only when they are called.
"""

from __future__ import annotations

from collections.abc import Mapping
from random import Random
from typing import TYPE_CHECKING

from sidestep.tables.graphs.blocks import Block, Tree
from sidestep.tables.model.distances import next_hops
from sidestep.tables.model.network import Network
from sidestep.tables.model.plan import Settings

if TYPE_CHECKING:
    from .block_search import BlockSearch


def search_in_block(
    network: Network, block: Block, tree: Tree, sources: Mapping[int, int], settings: Settings
) -> BlockSearch:
    """Prepare the search for one block's entries.

    `sources` counts those that enter the block at each switch. They follow the shortest-path `tree`
    while nothing has failed.
    """
    from .block_search import BlockSearch
    from .encoding import BlockEncoding

    return BlockSearch(BlockEncoding(network, block, tree), sources, settings)


def compile_search(network: Network) -> None:
    """Call each compiled function once, on a network that is a single block."""
    from .encoding import BlockEncoding
    from .local_search import LocalSearch

    block = Block(0, frozenset(range(len(network.switches))))
    encoding = BlockEncoding(network, block, next_hops(network, 0))
    search = LocalSearch(encoding, (), Random(0))
    search.start(encoding.natural_order(), goals={}, traffic={}, reference=encoding.natural_order())
    search.meet_goals(effort=0, patience=1)
    search.lower_cost(effort=0)
    search.lower_loss(effort=0)
    search.drop_entries()
    search.revert_to(search.order)
