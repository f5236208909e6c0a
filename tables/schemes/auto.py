"""The default scheme: balanced shortest paths, and a search for the other alternatives.

For each destination, `Auto` takes the first of these that suits:

1. For the whole network, the construction for its *family*, such as cliques or tori.
2. For each block, entries that survive any failures: by the right-hand rule, or by a short search.
3. For each other block, the entries that the full search finds.

docs/explanation/schemes.md explains the scheme, and docs/explanation/search.md the search.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from random import Random

from sidestep.tables.graphs.arborescences import depths_in
from sidestep.tables.graphs.blocks import Block, Tree
from sidestep.tables.graphs.flows import connectivity_to, edge_connectivity
from sidestep.tables.model.forwarding import Table, Ttl
from sidestep.tables.model.network import Network
from sidestep.tables.model.plan import Settings
from sidestep.tables.model.walk import walk
from sidestep.tables.verifier.verifier import Verifier

from .balance import balanced_trees
from .blockwise import BlockEntries, blockwise_entries
from .design import Design
from .locality.block_orders import entries_of, right_hand_orders, total_cost
from .search import search_in_block
from .spanning import ANY_NETWORK_UP_TO, family_design

_AFFORDABLE_WALKS = 100_000  # the most cases for one pair that the search is asked to check
_PERFECT_SEARCH_UP_TO = 16  # links in a block


class Auto:
    """Designs the tables of one plan. What it remembers saves work, and changes no result."""

    def __init__(self, network: Network, destinations: Sequence[int]) -> None:
        self._trees = balanced_trees(network, destinations)
        self._solved: dict[tuple[int, tuple[int, ...]], BlockEntries] = {}

    def __call__(
        self, network: Network, destination: int, settings: Settings, rng: Random
    ) -> Design:
        """Return one destination's entries."""
        tree = {arc.tail: arc for arc in (network.arcs[at] for at in self._trees[destination])}
        if _asks_for_most(settings):
            design = _family_construction(network, destination, tree, settings)
            if design:
                return design

        def solve(block: Block, sources: Mapping[int, int]) -> BlockEntries:
            # Destinations behind the same exit share entries, if they share the routes to it.
            key = block.exit, tuple(tree[at].id for at in sorted(block.non_exits))
            if key in self._solved:
                return self._solved[key]
            entries = _block_entries(network, block, tree, sources, settings)
            if any(arc.head not in block.switches for arc in network.arcs_from(block.exit)):
                self._solved[key] = entries
            return entries

        return Design(blockwise_entries(network, destination, solve))


def _asks_for_most(settings: Settings) -> bool:
    """Say whether `--max-failures` is at its default or above, which allows proving more."""
    return settings.max_failures >= Settings.max_failures


def _block_entries(
    network: Network, block: Block, tree: Tree, sources: Mapping[int, int], settings: Settings
) -> BlockEntries:
    """Return a block's entries. Prefer those that survive any failures on shortest routes."""
    links = len(block.links(network))
    is_bridge_or_ring = links == 1 or links == len(block.switches) > 2
    if is_bridge_or_ring and (entries := _right_hand_entries(network, block, tree)):
        return entries
    search, perfect = search_in_block(network, block, tree, sources, settings), None
    if _asks_for_most(settings):
        perfect = search.perfect_entries() if links <= _PERFECT_SEARCH_UP_TO else None
        perfect = perfect or _right_hand_entries(network, block, tree)
    return perfect or search.entries()


def _right_hand_entries(network: Network, block: Block, tree: Tree) -> BlockEntries | None:
    """Return entries that follow the right-hand rule, if they can do so on shortest routes."""
    for orders in right_hand_orders(network, block, tree):
        if total_cost(network, block, orders) == sum(block.costs_along(network, tree).values()):
            return BlockEntries(entries_of(network, block, orders))
    return None


def _family_construction(
    network: Network, destination: int, tree: Tree, settings: Settings
) -> Design | None:
    """Return the construction for the network's family, if there is one and it beats the search.

    It survives k - 1 failures, where k is the edge connectivity. See docs/explanation/spanning.md.
    """
    least_degree = min(map(len, network.ports))  # a bound on k that is quicker to find
    if least_degree <= ANY_NETWORK_UP_TO or (k := edge_connectivity(network)) <= ANY_NETWORK_UP_TO:
        return None
    target = max(map(settings.target, connectivity_to(network, destination).values()))
    design = family_design(network, destination) if target < k else None
    if design is None:
        return None
    table, cost = Table(destination, design.entries, Ttl.TURNS), depths_in(tree, network.costs)
    routes = {source: walk(network, table, source).arcs for source in cost}
    is_shortest = all(network.cost_of(route) == cost[source] for source, route in routes.items())
    if is_shortest and not _loses_to_shared_risk(network, table, settings):
        return design
    # The construction has longer routes, or loses packets to a failed switch or group. Accept that
    # only for a target that is too high to search for.
    is_affordable = max(map(len, routes.values())) ** target <= _AFFORDABLE_WALKS
    return None if is_affordable or target < ANY_NETWORK_UP_TO else design


def _loses_to_shared_risk(network: Network, table: Table, settings: Settings) -> bool:
    """Say whether a failed switch or shared-risk group loses a packet that should survive it."""
    verifier = Verifier(network, table)
    exposures = map(verifier.exposure, verifier.connectivity)
    return any(
        each.groups or (each.switch and settings.covers_switch_failures) for each in exposures
    )
