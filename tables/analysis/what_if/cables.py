"""Finds a network's smallest cuts, and the new cable that frees the most pairs from them."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import combinations, product
from typing import NamedTuple

import networkx as nx

from sidestep.tables.graphs.cuts import mask_of
from sidestep.tables.graphs.flows import Digraph, edge_connectivity
from sidestep.tables.graphs.planarity import simple_graph
from sidestep.tables.model.distances import distances_to
from sidestep.tables.model.network import Network


class NewCable(NamedTuple):
    """A cable that gives one more link-disjoint path to some of the pairs that have the fewest."""

    ends: tuple[int, int]
    paths: int  # that those pairs have now
    weakest_pairs: int  # that have no more than that
    helped_pairs: int


def smallest_cuts(network: Network) -> list[frozenset[int]]:
    """Return the smaller side of each smallest set of links whose failure splits the network.

    For a network that is split already, return its parts.
    """
    everything = frozenset(range(len(network.switches)))
    if not (size := edge_connectivity(network)):
        parts = map(frozenset, nx.connected_components(simple_graph(network)))
        return [part for part in parts if part != everything]
    return [min(everything - side, side, key=len) for side in _sides_of_cuts(network, size)]


def _sides_of_cuts(network: Network, size: int) -> Iterator[frozenset[int]]:
    """Yield each smallest cut once, as the side that has switch 0.

    Switches are merged into switch 0 one by one, each next to an earlier one. The smallest cuts
    between the merged ones and the next are nested, so one maximum flow shows them all.
    """
    digraph = Digraph(network)
    for switch in list(distances_to(network, 0))[1:]:
        flow: set[int] = set()
        for _ in range(size):
            flow ^= digraph.augmenting_path(flow, 0, switch) or set()
        if not digraph.augmenting_path(flow, 0, switch):
            arcs = enumerate(zip(digraph.tail, digraph.head))
            residual = nx.DiGraph(ends[::-1] if arc in flow else ends for arc, ends in arcs)
            components = nx.condensation(residual)
            side: frozenset[int] = frozenset()
            for component in reversed(list(nx.topological_sort(components))[1:]):
                side |= components.nodes[component]["members"]
                yield side
        for _ in range(size + 1):  # too many to be in a smallest cut
            digraph.add_arc(0, switch)
            digraph.add_arc(switch, 0)


def best_new_cable(network: Network, cuts: list[frozenset[int]]) -> NewCable | None:
    """Return the cable that helps most of the weakest pairs, given the `smallest_cuts`.

    Of equally good ones, it is that between the switches that are the most hops apart.
    """
    if not cuts:
        return None
    count = len(network.switches)
    # Two switches have more paths than the weakest if they are on the same side of every cut.
    alike: defaultdict[int, list[int]] = defaultdict(list)
    for switch in range(count):
        alike[mask_of(at for at, side in enumerate(cuts) if switch in side)].append(switch)

    def weak_pairs(bridged_cuts: int) -> int:
        sizes: Counter[int] = Counter()
        for sides, switches in alike.items():
            sizes[sides & ~bridged_cuts] += len(switches)
        return count * count - sum(size * size for size in sizes.values())

    # A cable crosses all that it did, and more, if its end moves on behind a further cut.
    behind = {*cuts, *(frozenset(range(count)) - side for side in cuts)}
    outermost = [sides for sides, switches in alike.items() if frozenset(switches) in behind]
    left = {(near, far): weak_pairs(near ^ far) for near, far in combinations(outermost, 2)}
    fewest = min(left.values())
    best = (product(alike[near], alike[far]) for (near, far), x in left.items() if x == fewest)
    hops = [distances_to(network, switch) for switch in range(count)]
    cables = sorted((min(ends), max(ends)) for each in best for ends in each)
    ends = max(cables, key=lambda cable: hops[cable[0]].get(cable[1], 0))
    return NewCable(ends, edge_connectivity(network), weak_pairs(0), weak_pairs(0) - fewest)
