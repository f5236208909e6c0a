"""The schemes that survive any failures which leave a path, and `auto`'s share of that."""

from __future__ import annotations

from functools import lru_cache, partial
from random import Random

from sidestep.tables.graphs.blocks import Block, blocks_toward
from sidestep.tables.graphs.planarity import blocks_of, simple_graph
from sidestep.tables.graphs.touring import can_tour_around, is_small, protected_destinations
from sidestep.tables.model.network import Network
from sidestep.tables.model.plan import Settings
from sidestep.tables.schemes.design import Design
from sidestep.tables.schemes.needs import Need
from sidestep.tables.schemes.search import searched_rows

from .blocks import (
    Solution,
    blockwise_rows,
    excess_cost,
    graph_of,
    right_hand_lists,
    searched_lists,
)

_SMALL_EFFORT = 20_000_000
_AUTO_EFFORT = 300_000
_AUTO_SEARCHES_UP_TO = 16  # links in a block


def outerplanar_design(
    network: Network, destination: int, settings: Settings, rng: Random
) -> Design:
    others = partial(searched_rows, network, destination, settings, rng)
    return Design(blockwise_rows(network, destination, _toured, others))


def small_graph_design(
    network: Network, destination: int, settings: Settings, rng: Random
) -> Design:
    others = partial(searched_rows, network, destination, settings, rng)
    return Design(blockwise_rows(network, destination, _small, others))


def _toured(network: Network, block: Block) -> Solution | None:
    senses = list(right_hand_lists(network, block))
    return {None: min(senses, key=partial(excess_cost, network, block))} if senses else None


@lru_cache(maxsize=64)
def _small(network: Network, block: Block) -> Solution | None:
    if toured := _toured(network, block):
        return toured
    entries = sorted(block.switches - {block.exit})
    if shared := searched_lists(network, block, entries, _SMALL_EFFORT // 20, any_route=True):
        return {None: shared}
    found = {
        at: searched_lists(network, block, [at], _SMALL_EFFORT, any_route=True) for at in entries
    }
    own: Solution = {entry: lists for entry, lists in found.items() if lists}
    return own if len(own) == len(entries) else None


@lru_cache(maxsize=1024)
def on_shortest_routes(network: Network, block: Block) -> Solution | None:
    """Return perfect lists for a block, if some are found that lengthen no failure-free route."""
    for lists in right_hand_lists(network, block):
        if not excess_cost(network, block, lists):
            return {None: lists}
    if len(block.links(network)) > _AUTO_SEARCHES_UP_TO:
        return None
    entries = sorted(block.switches - {block.exit})
    found = searched_lists(network, block, entries, _AUTO_EFFORT, any_route=False)
    return {None: found} if found and not excess_cost(network, block, found) else None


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


TOURED_DESTINATION = Need(
    "a destination whose removal leaves it outerplanar, block by block", _no_toured_destination
)
SMALL_BLOCKS = Need("a network whose blocks are minors of K5 or K3,3", _large_block)
