"""Translates between one block of a network and the arrays of the compiled search."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain

import numpy as np

from sidestep.tables.graphs.blocks import Block, Tree
from sidestep.tables.model.forwarding import (
    FROM_HOST,
    Alternatives,
    Entries,
    Match,
    alternatives_over,
)
from sidestep.tables.model.network import Arc, Network
from sidestep.tables.schemes.entries import fewest_entries

from .kernel.arrays import FailureModel, Ints, TransitionGraph, cell, zeros
from .kernel.constants import HOP, NO_GOAL, NONE


class BlockEncoding:
    """Numbers the states, alternatives and links of one block; `kernel/arrays.py` has the terms.

    A switch treats a packet from a farther block like one from its host. So a pair survives what
    it survives in each block, and entries never name links that lead away into a dead end.

    Alternatives are numbered so that the *natural order* is "along the tree first, then the
    shortest way on, and the in-port last".
    """

    def __init__(self, network: Network, block: Block, tree: Tree) -> None:
        """The `tree` must be one of shortest paths."""
        self.network, self.block, self.tree = network, block, tree
        self.cost = cost = block.costs_along(network, tree)
        self.switches = sorted(block.non_exits, key=lambda at: (cost[at], at))

        def rank(arc: Arc) -> tuple[bool, int]:
            return arc is not tree[arc.tail], network.costs[arc.link] + cost[arc.head]

        self.leaving = {
            at: sorted((x for x in network.arcs_from(at) if x.head in block.switches), key=rank)
            for at in self.switches
        }
        # Switches with a real choice, which is where the work of a search lies.
        self.junctions = sum(len(each) > 2 for each in self.leaving.values())

        entries = list(self.leaving.values())  # by state; the ingresses come first
        self._ingress = {at: state for state, at in enumerate(self.switches)}
        self._after: dict[int, int] = {}  # by the id of the arc that a packet came over
        for arcs in self.leaving.values():
            for back in (arc for arc in arcs if arc.head != block.exit):
                self._after[back.reverse_id] = len(entries)
                entries.append([*(arc for arc in arcs if arc is not back), back])
        self._arcs = arcs = list(chain.from_iterable(entries))  # by alternative
        self._links = {link: at for at, link in enumerate(dict.fromkeys(x.link for x in arcs))}
        self.state_count, self.link_count = len(entries) + 1, len(self._links)
        inside = self._links.keys()
        self.groups = {name: x for name, x in network.groups.items() if not inside.isdisjoint(x)}

        arrived, sizes = len(entries), [*map(len, entries), 0]
        next_state = _ints(self._after.get(arc.id, arrived) for arc in arcs)
        incoming = np.argsort(next_state, kind="stable")
        self.graph = TransitionGraph(
            arrived=arrived,
            ingresses=np.arange(len(self.switches)),
            first_alternative=np.cumsum([0, *sizes]),
            link=_ints(self._links[arc.link] for arc in arcs),
            next_state=next_state,
            first_incoming=np.searchsorted(next_state[incoming], np.arange(self.state_count + 1)),
            incoming_alternative=incoming,
            incoming_state=np.repeat(np.arange(self.state_count), sizes)[incoming],
        )
        self.next_ingress = _ints(self._ingress.get(arc.head, arrived) for arc in arcs)
        total = sum(network.costs[link] for link in self._links)
        scaled = (network.costs[link] * HOP * self.link_count // total for link in self._links)
        self.lengths = np.maximum(_ints(scaled), 1)[self.graph.link]
        # A packet never turns back in the middle of a chain for nothing, so those entries stay.
        self.always_frozen = zeros(self.state_count)
        self.always_frozen[[x for x in self._after.values() if sizes[x] == 2]] = 2

    def natural_order(self) -> Ints:
        return np.arange(len(self._arcs))

    def ingress(self, switch: int) -> int:
        """Return the state of a packet that enters the block at this switch."""
        return self._ingress[switch]

    def after(self, arc: Arc) -> int:
        """Return the state of a packet that has just crossed this arc."""
        return self._after[arc.id]

    def route(self, switch: int, tree: Tree | None = None) -> list[Arc]:
        """Return the path to the exit along a tree, by default the encoding's own."""
        hops = tree or self.tree
        arcs = [hops[switch]]
        while arcs[-1].head != self.block.exit:
            arcs.append(hops[arcs[-1].head])
        return arcs

    def states_at(self, switch: int) -> Iterator[tuple[int, int]]:
        """Yield (in-port, state) for each way in which a packet can come to the switch."""
        yield FROM_HOST, self._ingress[switch]
        for arc in self.network.arcs_from(switch):
            if arc.head != self.block.exit:
                yield arc.tail_port, self._after.get(arc.reverse_id, self._ingress[switch])

    def states_passed(self, order: Ints, switch: int) -> list[int]:
        """Return the states of a packet that enters at this switch, with nothing failed."""
        passed: dict[int, None] = {}
        state = self._ingress[switch]
        while state not in passed and state != self.graph.arrived:
            passed[state] = None
            state = int(self.graph.next_state[order[self.graph.first_alternative[state]]])
        return list(passed)

    def failure_model(self, risks: Sequence[Iterable[int]], current: Iterable[int]) -> FailureModel:
        """Encode sets of links that fail together, and the links that are down now."""
        members = [[self._links[x] for x in links if x in self._links] for links in risks]
        member, sizes = _ints(chain.from_iterable(members)), list(map(len, members))
        by_link = np.argsort(member, kind="stable")
        skipped_in_chain = np.full(self.link_count, NONE, np.int64)
        chains = np.full(self.state_count, NONE, np.int64)
        for number, (switches, links) in enumerate(self._chains()):
            chains[[self._ingress[at] for at in switches]] = number
            skipped_in_chain[[self._links[link] for link in links[1:]]] = number
        return FailureModel(
            first_risk=np.searchsorted(member[by_link], np.arange(self.link_count + 1)),
            risk=np.repeat(np.arange(len(members)), sizes)[by_link],
            first_member=np.cumsum([0, *sizes]),
            member=member,
            is_checked=np.ones(len(members), np.int64),
            skipped_in_chain=skipped_in_chain,
            chain=chains,
            current=_ints(self._links[link] for link in current if link in self._links),
            further=cell(NO_GOAL),
        )

    def _chains(self) -> Iterator[tuple[list[int], list[int]]]:
        """Yield each run of switches that have two links, and the links between those."""
        left = {at: arcs for at, arcs in self.leaving.items() if len(arcs) == 2}
        while left:
            switches, links = [next(iter(left))], []
            for at in switches:
                for arc in left.pop(at):
                    if arc.head in left and arc.head not in switches:
                        switches.append(arc.head)
                        links.append(arc.link)
            yield switches, links

    def entry_in(self, order: Ints, state: int) -> Ints:
        """Return a state's part of the order, as a view that can be written to."""
        return order[self.graph.first_alternative[state] : self.graph.first_alternative[state + 1]]

    def prefer(self, order: Ints, state: int, arcs: list[Arc]) -> None:
        """Move these arcs to the front of a state's entry."""
        front = order[self.graph.first_alternative[state] :][: len(arcs)].tolist()
        if all(self._arcs[alternative] is arc for alternative, arc in zip(front, arcs)):
            return
        place = {arc: index for index, arc in enumerate(arcs)}
        entry = self.entry_in(order, state)
        entry[:] = sorted(entry, key=lambda each: place.get(self._arcs[each], len(arcs)))

    def prefer_route(self, order: Ints, route: Sequence[Arc]) -> list[int]:
        """Make this the failure-free route of its first switch, and return the states on it."""
        if not route:
            return []
        states = [self._ingress[route[0].tail], *map(self.after, route[:-1])]
        for state, arc in zip(states, route):
            self.prefer(order, state, [arc])
        return states

    def alternatives(self, order: Ints, state: int) -> Alternatives:
        return alternatives_over(self._arcs[each] for each in self.entry_in(order, state).tolist())

    def differing(self, order: Ints, other: Ints) -> dict[int, int]:
        """Return the states whose entries differ, each with its switch."""
        positions = np.flatnonzero(order != other)
        states = np.searchsorted(self.graph.first_alternative, positions, side="right") - 1
        return {x: self._arcs[at].tail for x, at in zip(states.tolist(), positions.tolist())}

    def entries_at(self, order: Ints, switches: Iterable[int]) -> Entries:
        """Decode an order into the entries of these switches."""
        return fewest_entries(
            (switch, in_port, self.alternatives(order, state))
            for switch in sorted(switches)
            for in_port, state in self.states_at(switch)
        )

    def differences(self, shared: Ints, own: Ints) -> Entries:
        """Return the entries that make a source follow its `own` order."""
        return {
            Match(switch, in_port): self.alternatives(own, state)
            for state, switch in self.differing(shared, own).items()
            for in_port, arriving in self.states_at(switch)
            if arriving == state
        }


def _ints(values: Iterable[int]) -> Ints:
    return np.fromiter(values, np.int64)
