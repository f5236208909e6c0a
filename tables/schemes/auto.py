"""The default scheme: balanced shortest paths, repaired until each pair survives its target."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from random import Random

from sidestep.tables.graphs.blocks import Block
from sidestep.tables.graphs.flows import connectivity_to, edge_connectivity
from sidestep.tables.model.distances import costs_to
from sidestep.tables.model.forwarding import Table, Ttl
from sidestep.tables.model.network import Arc, Network
from sidestep.tables.model.plan import Settings
from sidestep.tables.model.walk import walk
from sidestep.tables.verifier.verifier import Verifier

from .balance import balanced_trees
from .blockwise import BlockRows, blockwise_entries
from .design import Design
from .locality.blocks import entries_of, excess_cost, right_hand_lists
from .search import designer_for
from .spanning import ANY_NETWORK_UP_TO, family_design

_AFFORDABLE_WALKS = 100_000  # for one pair
_PERFECT_SEARCH_UP_TO = 16  # links in a block


class Auto:
    """Designs the tables of one plan. What it remembers saves work, and changes no result."""

    def __init__(self, network: Network, destinations: Sequence[int]) -> None:
        self._trees = balanced_trees(network, destinations)
        self._solved: dict[tuple[int, tuple[int, ...]], BlockRows] = {}

    def __call__(
        self, network: Network, destination: int, settings: Settings, rng: Random
    ) -> Design:
        if _asks_for_most(settings) and (design := _construction(network, destination, settings)):
            return design
        tree = {arc.tail: arc for arc in (network.arcs[at] for at in self._trees[destination])}

        def solve(block: Block, sources: Mapping[int, int]) -> BlockRows:
            # Destinations behind the same exit share entries, if they share the routes to it.
            key = block.exit, tuple(tree[at].id for at in sorted(block.switches - {block.exit}))
            entries = self._solved.get(key) or _block_entries(
                network, block, tree, sources, settings
            )
            if any(arc.head not in block.switches for arc in network.arcs_from(block.exit)):
                self._solved[key] = entries
            return entries

        return Design(blockwise_entries(network, destination, solve))


def auto_design(network: Network, destination: int, settings: Settings, rng: Random) -> Design:
    return Auto(network, [destination])(network, destination, settings, rng)


def _asks_for_most(settings: Settings) -> bool:
    return settings.max_failures >= Settings.max_failures


def _block_entries(
    network: Network,
    block: Block,
    tree: Mapping[int, Arc],
    sources: Mapping[int, int],
    settings: Settings,
) -> BlockRows:
    """Prefer entries that survive any failures, if they lengthen no failure-free route."""
    links = len(block.links(network))
    is_bridge_or_ring = links == 1 or links == len(block.switches) > 2
    if is_bridge_or_ring and (toured := _toured(network, block, tree)):
        return toured
    designer = designer_for(network, block, tree, sources, settings)
    perfect = None
    if _asks_for_most(settings):
        perfect = designer.perfect_entries() if links <= _PERFECT_SEARCH_UP_TO else None
        perfect = perfect or _toured(network, block, tree)
    return perfect or designer.entries()


def _toured(network: Network, block: Block, tree: Mapping[int, Arc]) -> BlockRows | None:
    for lists in right_hand_lists(network, block, tree):
        if not excess_cost(network, block, lists):
            return {None: entries_of(network, block, lists)}
    return None


def _construction(network: Network, destination: int, settings: Settings) -> Design | None:
    """Return a family's entries where they prove more than the search, and are no worse."""
    if min(map(len, network.ports)) <= ANY_NETWORK_UP_TO:
        return None
    k = edge_connectivity(network)
    if k <= ANY_NETWORK_UP_TO:
        return None
    target = max(map(settings.target, connectivity_to(network, destination).values()))
    design = family_design(network, destination) if target < k else None
    if design is None:
        return None
    table, cost = Table(destination, design.entries, Ttl.TURNS), costs_to(network, destination)
    routes = {source: walk(network, table, source).arcs for source in cost}
    is_shortest = all(network.cost_of(route) == cost[source] for source, route in routes.items())
    if is_shortest and not _is_exposed(network, table, settings):
        return design
    # Longer routes, or an exposure, are worth it only for a target that the search cannot reach.
    is_affordable = max(map(len, routes.values())) ** target <= _AFFORDABLE_WALKS
    return None if is_affordable or target < ANY_NETWORK_UP_TO else design


def _is_exposed(network: Network, table: Table, settings: Settings) -> bool:
    verifier = Verifier(network, table)
    exposures = (verifier.hazards.exposure(at, verifier.tracer(at)) for at in verifier.connectivity)
    return any(each.groups or (each.switch and settings.demands_switches) for each in exposures)
