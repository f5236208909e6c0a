"""The schemes that survive any failures which leave a path."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import lru_cache, partial
from random import Random

from sidestep.tables.graphs.blocks import Block, blocks_toward
from sidestep.tables.graphs.planarity import blocks_of, simple_graph
from sidestep.tables.graphs.touring import can_tour_around, is_small, protected_destinations
from sidestep.tables.model.distances import next_hops
from sidestep.tables.model.network import Network
from sidestep.tables.model.plan import Settings
from sidestep.tables.schemes.blockwise import BlockEntries, blockwise_entries
from sidestep.tables.schemes.design import Design
from sidestep.tables.schemes.requirements import Requirement
from sidestep.tables.schemes.search import search_in_block

from .block_orders import entries_of, graph_of, right_hand_orders, searched_orders, total_cost

_SMALL_EFFORT = 20_000_000


def outerplanar_design(
    network: Network, destination: int, settings: Settings, rng: Random
) -> Design:
    return _design(network, destination, settings, _toured)


def small_graph_design(
    network: Network, destination: int, settings: Settings, rng: Random
) -> Design:
    return _design(network, destination, settings, _small)


def _design(
    network: Network,
    destination: int,
    settings: Settings,
    perfect_entries: Callable[[Network, Block], BlockEntries | None],
) -> Design:
    """Give each block its `perfect_entries` if it has any, and else those of `auto`'s search."""
    tree, usual = next_hops(network, destination), settings.with_default_min_failures(network)

    def solve(block: Block, sources: Mapping[int, int]) -> BlockEntries:
        entries = perfect_entries(network, block)
        return entries or search_in_block(network, block, tree, sources, usual).entries()

    return Design(blockwise_entries(network, destination, solve))


def _toured(network: Network, block: Block) -> BlockEntries | None:
    """Return entries that follow the right-hand rule in its cheaper direction, if any can."""
    directions = right_hand_orders(network, block, {})
    best = min(directions, key=partial(total_cost, network, block), default=None)
    return None if best is None else BlockEntries(entries_of(network, block, best))


@lru_cache(maxsize=64)
def _small(network: Network, block: Block) -> BlockEntries | None:
    """Tour the block, or else search for shared entries, or else for those of each ingress."""
    if toured := _toured(network, block):
        return toured
    ingresses = sorted(block.non_exits)
    if shared := searched_orders(network, block, ingresses, _SMALL_EFFORT // 20):
        return BlockEntries(entries_of(network, block, shared))
    by_ingress = {}
    for at in ingresses:
        if not (orders := searched_orders(network, block, [at], _SMALL_EFFORT)):
            return None
        by_ingress[at] = entries_of(network, block, orders)
    return BlockEntries({}, by_ingress)


def _no_toured_destination(network: Network) -> str | None:
    for destination in protected_destinations(network)[0]:
        blocks = set(blocks_toward(network, destination).values())
        if all(can_tour_around(graph_of(network, each.switches), each.exit) for each in blocks):
            return None
    return "there is none; 'sidestep classify' has the evidence"


def _large_block(network: Network) -> str | None:
    for switches in blocks_of(simple_graph(network)):
        if not is_small(graph_of(network, switches)):
            return f"the block of {network.name_of(min(switches))} has {len(switches)} switches"
    return None


TOURED_DESTINATION = Requirement(
    "a destination whose removal leaves it outerplanar, block by block", _no_toured_destination
)
SMALL_BLOCKS = Requirement("a network whose blocks are minors of K5 or K3,3", _large_block)
