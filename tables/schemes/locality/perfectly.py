"""The schemes that survive any failures which leave a path."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import lru_cache, partial
from random import Random

from sidestep.tables.graphs.blocks import Block, blocks_toward
from sidestep.tables.graphs.planarity import blocks_of, simple_graph
from sidestep.tables.graphs.touring import can_tour_around, is_small, protected_destinations
from sidestep.tables.model.distances import next_hops
from sidestep.tables.model.forwarding import Entries
from sidestep.tables.model.network import Network
from sidestep.tables.model.plan import Settings
from sidestep.tables.schemes.blockwise import BlockRows, blockwise_entries
from sidestep.tables.schemes.design import Design
from sidestep.tables.schemes.needs import Need
from sidestep.tables.schemes.search import designer_for

from .blocks import entries_of, excess_cost, graph_of, right_hand_lists, searched_lists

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
    perfectly: Callable[[Network, Block], BlockRows | None],
) -> Design:
    tree, usual = next_hops(network, destination), settings.by_default_on(network)

    def solve(block: Block, sources: Mapping[int, int]) -> BlockRows:
        return (
            perfectly(network, block)
            or designer_for(network, block, tree, sources, usual).entries()
        )

    return Design(blockwise_entries(network, destination, solve))


def _toured(network: Network, block: Block) -> BlockRows | None:
    senses = right_hand_lists(network, block, {})
    best = min(senses, key=partial(excess_cost, network, block), default=None)
    return None if best is None else {None: entries_of(network, block, best)}


@lru_cache(maxsize=64)
def _small(network: Network, block: Block) -> BlockRows | None:
    if toured := _toured(network, block):
        return toured
    ingresses = sorted(block.switches - {block.exit})
    if shared := searched_lists(network, block, ingresses, _SMALL_EFFORT // 20):
        return {None: entries_of(network, block, shared)}
    entries: dict[int | None, Entries] = {}
    for at in ingresses:
        if not (lists := searched_lists(network, block, [at], _SMALL_EFFORT)):
            return None
        entries[at] = entries_of(network, block, lists)
    return entries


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
