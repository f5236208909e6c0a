"""An untagged table in the making, kept in the verifier's own form so that it is cheap to edit."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Iterator

from ..forwarding import FROM_HOST, Alternatives, via
from ..graphs.flows import connectivity_to
from ..graphs.structure import blocks_toward, distances_to
from ..network import Arc, Network
from ..verifier.search import ARRIVED, Cuts, Step


class Draft:
    """One ordered list for each state, with each block routed to its exit on its own.

    A switch treats a packet from a farther block like one from its host. So a pair survives
    what each of its `entries` survives, and lists never name links that lead away into a dead end.

    State `arc.id` is a packet that came in over that arc; `entry_state(switch)` is a new one.
    Lists start as "nearest neighbour first, in-port last".
    """

    def __init__(self, network: Network, destination: int) -> None:
        self.network = network
        self.blocks = blocks_toward(network, destination)
        self.distance = distances_to(network, destination)
        self.connectivity = connectivity_to(network, destination)
        self.cuts = Cuts(network, destination, self.connectivity)
        self.steps: list[list[Step]] = [[] for _ in range(self.entry_state(len(network.switches)))]
        for switch, block in self.blocks.items():
            arcs = [arc for arc in network.arcs_from(switch) if arc.head in block.switches]
            arcs.sort(key=lambda arc: self.distance[arc.head])
            self.steps[self.entry_state(switch)] = [self._step(arc) for arc in arcs]
            for back in arcs:
                self.steps[back.id ^ 1] = [self._step(arc) for arc in arcs if arc is not back]
                self.steps[back.id ^ 1].append(self._step(back))

    def _step(self, arc: Arc) -> Step:
        return 1 << arc.link, ARRIVED if arc.head == self.blocks[arc.tail].exit else arc.id, 1

    def entry_state(self, switch: int) -> int:
        return len(self.network.arcs) + switch

    def entries(self, source: int) -> Iterator[int]:
        """Yield the switch at which a packet from `source` enters each block on its way."""
        while source in self.blocks:
            yield source
            source = self.blocks[source].exit

    def hops_to_exit(self, switch: int) -> int:
        return self.distance[switch] - self.distance[self.blocks[switch].exit]

    def copy(self) -> Draft:
        """Lists are replaced and never changed in place, so copies can share them."""
        other = copy.copy(self)
        other.steps = list(self.steps)
        return other

    def prefer(self, state: int, arcs: Iterable[Arc]) -> None:
        """Move these arcs to the front of a state's list."""
        front = [self._step(arc) for arc in arcs]
        self.steps[state] = front + [step for step in self.steps[state] if step not in front]

    def states_at(self, switch: int) -> Iterator[tuple[int, int]]:
        """Yield (in-port, state) for the switch's host and for each of its links."""
        yield FROM_HOST, self.entry_state(switch)
        for arc in self.network.arcs_from(switch):
            inside = arc.head in self.blocks[switch].switches
            yield arc.tail_port, arc.id ^ 1 if inside else self.entry_state(switch)

    def alternatives(self, switch: int, state: int) -> Alternatives:
        arc_of = {1 << arc.link: arc for arc in self.network.arcs_from(switch)}
        return via(arc_of[link] for link, _, _ in self.steps[state])
