"""The states and alternatives of one destination's untagged table."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from sidestep.tables.graphs.blocks import blocks_toward
from sidestep.tables.model.distances import costs_to
from sidestep.tables.model.forwarding import FROM_HOST, Alternatives, via
from sidestep.tables.model.network import Arc, Network

from .kernel.arrays import Graph, Ints


class Draft:
    """Routes each block to its exit on its own.

    A switch treats a packet from a farther block like one from its host. So a pair survives
    what each of its `entries` survives, and lists never name links that lead away into a dead end.

    State `arc.id` is a packet that came in over that arc; `entry_state(switch)` is a new one.
    An *order* lists every state's slots by preference. Slots are numbered so that the natural
    order is "shortest way on first, in-port last". A state that cannot occur has no slots.
    """

    def __init__(self, network: Network, destination: int) -> None:
        self.network = network
        self.blocks = blocks_toward(network, destination)
        cost = costs_to(network, destination)

        def onward(arc: Arc) -> int:
            return network.costs[arc.link] + cost[arc.head]

        arrived = self.entry_state(len(network.switches))
        lists: list[list[Arc]] = [[] for _ in range(arrived + 1)]
        for switch, block in self.blocks.items():
            inside = (arc for arc in network.arcs_from(switch) if arc.head in block.switches)
            arcs = lists[self.entry_state(switch)] = sorted(inside, key=onward)
            for back in arcs:
                if back.head != block.exit:
                    lists[back.id ^ 1] = [*(arc for arc in arcs if arc is not back), back]

        self._arcs = arcs = [arc for each in lists for arc in each]
        lengths = [len(each) for each in lists]
        # Switches with a real choice, which is where the work of a search lies.
        self.junctions = sum(length > 2 for length in lengths[self.entry_state(0) :])
        following = _ints(arrived if a.head == self.blocks[a.tail].exit else a.id for a in arcs)
        feeder_slot = np.argsort(following, kind="stable")
        self.graph = Graph(
            first_slot=np.cumsum([0, *lengths]),
            link=_ints(arc.link for arc in arcs),
            following=following,
            shortest=_ints(onward(arc) == cost[arc.tail] for arc in arcs),
            first_feeder=np.searchsorted(following[feeder_slot], np.arange(arrived + 2)),
            feeder_slot=feeder_slot,
            feeder_state=np.repeat(np.arange(arrived + 1), lengths)[feeder_slot],
            entries=_ints(self.entry_state(switch) for switch in cost if switch != destination),
        )

    def natural_order(self) -> Ints:
        return np.arange(len(self._arcs))

    def entry_state(self, switch: int) -> int:
        return len(self.network.arcs) + switch

    def entries(self, source: int) -> Iterator[int]:
        """Yield the switch at which a packet from `source` enters each block on its way."""
        while source in self.blocks:
            yield source
            source = self.blocks[source].exit

    def states_at(self, switch: int) -> Iterator[tuple[int, int]]:
        """Yield (in-port, state) for each way in which a packet can come to the switch."""
        block = self.blocks[switch]
        yield FROM_HOST, self.entry_state(switch)
        for arc in self.network.arcs_from(switch):
            if arc.head not in block.switches:
                yield arc.tail_port, self.entry_state(switch)
            elif arc.head != block.exit:
                yield arc.tail_port, arc.id ^ 1

    def prefer(self, order: Ints, state: int, arcs: list[Arc]) -> None:
        """Move these arcs to the front of a state's list."""
        place = {arc: index for index, arc in enumerate(arcs)}
        slots = self._list(order, state)
        slots[:] = sorted(slots, key=lambda slot: place.get(self._arcs[slot], len(arcs)))

    def alternatives(self, order: Ints, state: int) -> Alternatives:
        return via(self._arcs[slot] for slot in self._list(order, state).tolist())

    def switches_that_differ(self, order: Ints, other: Ints) -> list[int]:
        return sorted({self._arcs[slot].tail for slot in np.flatnonzero(order != other).tolist()})

    def _list(self, order: Ints, state: int) -> Ints:
        return order[self.graph.first_slot[state] : self.graph.first_slot[state + 1]]


def _ints(values: Iterable[int]) -> Ints:
    return np.fromiter(values, np.int64)
