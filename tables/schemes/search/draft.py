"""The states and alternatives of an untagged table, within one block."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain

import numpy as np

from sidestep.tables.graphs.blocks import Block
from sidestep.tables.model.distances import costs_to
from sidestep.tables.model.forwarding import FROM_HOST, Alternatives, Entries, Match, via
from sidestep.tables.model.network import Arc, Network
from sidestep.tables.schemes.entries import fewest_entries

from .kernel.arrays import HOP, Graph, Ints, Threats

Tree = Mapping[int, Arc]  # each switch's first hop


class Draft:
    """Routes a block to its exit.

    A switch treats a packet from a farther block like one from its host. So a pair survives what
    it survives in each block, and lists never name links that lead away into a dead end.

    An *order* lists every state's slots by preference. Slots are numbered so that the natural order
    is "along the tree first, then the shortest way on, and the in-port last".
    """

    def __init__(self, network: Network, block: Block, tree: Tree) -> None:
        self.network, self.block, self.tree = network, block, tree
        self.cost = cost = costs_to(network, block.exit)
        self.switches = [at for at in cost if at in block.switches][1:]  # nearest first

        def rank(arc: Arc) -> tuple[bool, int]:
            return arc is not tree[arc.tail], network.costs[arc.link] + cost[arc.head]

        self.leaving = {
            at: sorted((x for x in network.arcs_from(at) if x.head in block.switches), key=rank)
            for at in self.switches
        }
        lists = list(self.leaving.values())
        self._ingress = {at: state for state, at in enumerate([*self.switches])}
        self._after: dict[int, int] = {}  # by the id of the arc that a packet came over
        for arcs in self.leaving.values():
            for back in (arc for arc in arcs if arc.head != block.exit):
                self._after[back.id ^ 1] = len(lists)
                lists.append([*(arc for arc in arcs if arc is not back), back])
        self._arcs = arcs = list(chain.from_iterable(lists))
        self._links = {link: at for at, link in enumerate(dict.fromkeys(x.link for x in arcs))}
        self.link_count = len(self._links)
        # Switches with a real choice, which is where the work of a search lies.
        self.junctions = sum(len(each) > 2 for each in self.leaving.values())

        arrived, lengths = len(lists), [*map(len, lists), 0]
        following = _ints(self._after.get(arc.id, arrived) for arc in arcs)
        feeder_slot = np.argsort(following, kind="stable")
        self.graph = Graph(
            first_slot=np.cumsum([0, *lengths]),
            link=_ints(self._links[arc.link] for arc in arcs),
            following=following,
            first_feeder=np.searchsorted(following[feeder_slot], np.arange(arrived + 2)),
            feeder_slot=feeder_slot,
            feeder_state=np.repeat(np.arange(arrived + 1), lengths)[feeder_slot],
            ingresses=np.arange(len(self.switches)),
        )
        self.ahead = _ints(self._ingress.get(arc.head, arrived) for arc in arcs)
        total = sum(network.costs[link] for link in self._links)
        scaled = (network.costs[link] * HOP * self.link_count // total for link in self._links)
        self.lengths = np.maximum(_ints(scaled), 1)[self.graph.link]
        # A packet never turns back in the middle of a chain for nothing.
        self.settled = _ints(
            2 * (n == 2 and at >= len(self.switches)) for at, n in enumerate(lengths)
        )

    def natural_order(self) -> Ints:
        return np.arange(len(self._arcs))

    def ingress(self, switch: int) -> int:
        return self._ingress[switch]

    def after(self, arc: Arc) -> int:
        return self._after[arc.id]

    def route(self, switch: int, tree: Tree | None = None) -> list[Arc]:
        hops = tree or self.tree
        arcs = [hops[switch]]
        while arcs[-1].head != self.block.exit:
            arcs.append(hops[arcs[-1].head])
        return arcs

    def states_on(self, route: Sequence[Arc]) -> list[int]:
        return [self._ingress[route[0].tail], *map(self.after, route[:-1])]

    def states_at(self, switch: int) -> Iterator[tuple[int, int]]:
        """Yield (in-port, state) for each way in which a packet can come to the switch."""
        yield FROM_HOST, self._ingress[switch]
        for arc in self.network.arcs_from(switch):
            if arc.head != self.block.exit:
                yield arc.tail_port, self._after.get(arc.id ^ 1, self._ingress[switch])

    def states_passed(self, order: Ints, ingress: int) -> list[int]:
        """Return those of a packet from this switch, with nothing failed."""
        passed: dict[int, None] = {}
        state = self._ingress[ingress]
        while state not in passed and state != len(self.settled) - 1:
            passed[state] = None
            state = int(self.graph.following[order[self.graph.first_slot[state]]])
        return list(passed)

    def has_any_of(self, links: Iterable[int]) -> bool:
        return not self._links.keys().isdisjoint(links)

    def threats(self, hazards: Sequence[Iterable[int]], given: Iterable[int]) -> Threats:
        members = [[self._links[x] for x in links if x in self._links] for links in hazards]
        member, sizes = _ints(chain.from_iterable(members)), list(map(len, members))
        by_link = np.argsort(member, kind="stable")
        spared_in = np.full(self.link_count, -1, np.int64)
        chains = np.full(len(self.settled), -1, np.int64)
        for number, (switches, links) in enumerate(self._chains()):
            chains[[self._ingress[at] for at in switches]] = number
            spared_in[[self._links[link] for link in links[1:]]] = number
        return Threats(
            first_hazard=np.searchsorted(member[by_link], np.arange(self.link_count + 1)),
            hazard=np.repeat(np.arange(len(members)), sizes)[by_link],
            first_member=np.cumsum([0, *sizes]),
            member=member,
            heeded=np.ones(len(members), np.int64),
            spared_in=spared_in,
            chain=chains,
            given=_ints(self._links[link] for link in given if link in self._links),
            further=_ints([-1]),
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

    def prefer(self, order: Ints, state: int, arcs: list[Arc]) -> None:
        """Move these arcs to the front of a state's list."""
        front = order[self.graph.first_slot[state] :][: len(arcs)].tolist()
        if all(self._arcs[slot] is arc for slot, arc in zip(front, arcs)):
            return
        place = {arc: index for index, arc in enumerate(arcs)}
        slots = self.list_in(order, state)
        slots[:] = sorted(slots, key=lambda slot: place.get(self._arcs[slot], len(arcs)))

    def alternatives(self, order: Ints, state: int) -> Alternatives:
        return via(self._arcs[slot] for slot in self.list_in(order, state).tolist())

    def differing(self, order: Ints, other: Ints) -> dict[int, int]:
        """Return the states whose lists differ, each with its switch."""
        slots = np.flatnonzero(order != other)
        states = np.searchsorted(self.graph.first_slot, slots, side="right") - 1
        return {
            state: self._arcs[slot].tail for state, slot in zip(states.tolist(), slots.tolist())
        }

    def entries_at(self, order: Ints, switches: Iterable[int]) -> Entries:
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

    def list_in(self, order: Ints, state: int) -> Ints:
        return order[self.graph.first_slot[state] : self.graph.first_slot[state + 1]]


def _ints(values: Iterable[int]) -> Ints:
    return np.fromiter(values, np.int64)
