"""Circular routing: at a failed link, a packet moves to the next arborescence."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from random import Random

from sidestep.tables.graphs.arborescences import Arborescence, depths_in, height_of
from sidestep.tables.graphs.spanning import spanning_arborescences
from sidestep.tables.model.forwarding import FROM_HOST, Alternatives, alternatives_over
from sidestep.tables.model.network import Network
from sidestep.tables.model.plan import Promise, Settings
from sidestep.tables.schemes.design import Design
from sidestep.tables.schemes.entries import fewest_entries


def circular_design(network: Network, destination: int, settings: Settings, rng: Random) -> Design:
    trees = spanning_arborescences(network, destination, rng)
    k = len(trees)
    if k <= 3:
        promise = circular_promise(trees, k - 1, "Chiesa et al., Theorem 1")
    else:
        promise = circular_promise(trees, (k - 1) // 2, "an arborescence has no failed link")
    return Design(fewest_entries(circular_entries(network, trees)), promise, trees=trees)


def circular_promise(trees: Sequence[Arborescence], failures: int, method: str) -> Promise:
    """Promise so many failures. A packet that arrives meets each at most once from each side."""
    changes = 2 * failures
    return Promise(failures, method, (changes + 1) * max(map(height_of, trees)), changes)


def shortest_trees(network: Network, trees: Sequence[Arborescence]) -> dict[int, int]:
    """Return, for each switch, the index of the arborescence on which its path is cheapest."""
    costs = [depths_in(tree, network.costs) for tree in trees]
    return {
        switch: min((cost[switch], index) for index, cost in enumerate(costs) if switch in cost)[1]
        for switch in sorted({switch for tree in trees for switch in tree})
    }


def in_turn(trees: Sequence[Arborescence], first: int, switch: int) -> Alternatives:
    """Return a switch's arc on each arborescence, in circular order from the `first`."""
    return alternatives_over(
        tree[switch] for tree in (*trees[first:], *trees[:first]) if switch in tree
    )


def circular_entries(
    network: Network, trees: Sequence[Arborescence]
) -> Iterator[tuple[int, int, Alternatives]]:
    """Yield (switch, in-port, entry). A packet starts on its shortest arborescence."""
    for switch, index in shortest_trees(network, trees).items():
        yield switch, FROM_HOST, in_turn(trees, index, switch)
    for index, tree in enumerate(trees):
        for arc in tree.values():
            if arc.head in tree:
                yield arc.head, arc.head_port, in_turn(trees, index, arc.head)
