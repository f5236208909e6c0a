"""DF-ALGO: circular routing that first tries a way out along the arborescence it could bounce on.

Section 6 and Appendix E of Chiesa et al., "Exploring the Limits of Static Resilient Routing". That
way is a depth-first tour, since a tour can be walked backwards when it meets a failure too.
"""

from __future__ import annotations

from collections.abc import Iterator
from enum import IntEnum
from random import Random
from typing import NamedTuple

from sidestep.tables.graphs.arborescences import Arborescence, height_of, owners_of, sizes_in
from sidestep.tables.graphs.spanning import spanning_arborescences
from sidestep.tables.model.forwarding import UNTAGGED, Alternative, Entry, Match
from sidestep.tables.model.network import Arc, Network
from sidestep.tables.model.plan import Promise, Settings
from sidestep.tables.schemes.design import Design

from .circular import shortest_trees


class _Mode(IntEnum):
    """What a packet is doing: the paper's field RM."""

    CANONICAL = 0
    TOURING = 1
    RETURNING = 2


class _TreeHop(NamedTuple):
    """One hop, with the arborescence and the mode that the packet makes it in."""

    arc: Arc
    tree: int
    mode: _Mode


def header_design(network: Network, destination: int, settings: Settings, rng: Random) -> Design:
    trees = spanning_arborescences(network, destination, rng)
    router = _Router(network, trees)
    entries: dict[Match, Entry] = {}
    known: set[_TreeHop] = set()

    def add(match: Match, first: _TreeHop) -> list[_TreeHop]:
        """Add one entry, and return its hops that need an entry at their far end."""
        attempts = list(router.attempts(first, match.in_port))
        entries[match] = tuple(Alternative(x.arc.tail_port, router.tag(x)) for x in attempts)
        fresh = [x for x in attempts if x not in known and x.arc.head != destination]
        known.update(fresh)
        return fresh

    waiting, shortest = [], shortest_trees(network, trees)
    for at in trees[0]:
        waiting += add(Match(at), _TreeHop(trees[shortest[at]][at], shortest[at], _Mode.CANONICAL))
    for hop in waiting:
        match = Match(hop.arc.head, hop.arc.head_port, tag=router.tag(hop))
        waiting += add(match, router.after(hop))

    # One round of the circle includes a good arborescence (Lemma 17).
    k = len(trees)
    tours = (2 * max(sizes_in(tree).values()) for tree in trees)
    hops = sum(map(height_of, trees)) + k * 2 * max(tours)
    promise = Promise(k - 1, "Chiesa et al., Theorem 21", hops, failovers=3 * k)
    return Design(entries, promise, trees=trees)


class _Router:
    """The paper's rules for which hop follows which."""

    def __init__(self, network: Network, trees: list[Arborescence]) -> None:
        self._arcs, self._trees, self._owners = network.arcs, trees, owners_of(trees)
        # For each tree and switch, its arcs in the tour's order: to each child, then to the parent.
        self._turns = [{switch: [arc] for switch, arc in tree.items()} for tree in trees]
        for tree, turns in zip(trees, self._turns):
            for arc in (arc for arc in tree.values() if arc.head in tree):
                turns[arc.head].insert(0, network.arcs[arc.reverse_id])

    def tag(self, hop: _TreeHop) -> int:
        """Encode the mode, and in the last bit which of the two trees on this link is meant."""
        if hop.mode is _Mode.CANONICAL:
            return UNTAGGED
        sharing = [self._owners[x] for x in (hop.arc.id, hop.arc.reverse_id) if x in self._owners]
        return 2 * hop.mode + (1 if hop.tree == max(sharing) else 0)

    def after(self, hop: _TreeHop) -> _TreeHop:
        """Return the next hop, if its link is up."""
        if hop.mode is _Mode.CANONICAL:
            return hop._replace(arc=self._trees[hop.tree][hop.arc.head])
        return self._turn(self._arcs[hop.arc.reverse_id], hop.tree, hop.mode)

    def attempts(self, hop: _TreeHop, in_port: int | None) -> Iterator[_TreeHop]:
        """Yield what a switch tries, each if those before it have failed."""
        seen, failed = set(), set()
        while hop not in seen and in_port not in failed:
            seen.add(hop)
            if hop.arc.tail_port not in failed:
                yield hop
            failed.add(hop.arc.tail_port)
            hop = self._instead_of(hop)

    def _instead_of(self, hop: _TreeHop) -> _TreeHop:
        """Return the hop to try when this one's link is down."""
        arc, bounce = hop.arc, self._owners.get(hop.arc.reverse_id)
        if hop.mode is _Mode.CANONICAL and bounce is not None:
            return self._turn(arc, bounce, _Mode.TOURING)
        if hop.mode is _Mode.TOURING:
            return self._turn(arc, hop.tree, _Mode.RETURNING)
        # The first failed link on the way back is the one at which the tour began.
        following = (self._owners.get(arc.id, -1) + 1) % len(self._trees)
        return _TreeHop(self._trees[following][arc.tail], following, _Mode.CANONICAL)

    def _turn(self, back: Arc, tree: int, mode: _Mode) -> _TreeHop:
        """Go on as if the packet had come in against the arc `back`."""
        turns = self._turns[tree][back.tail]
        step = 1 if mode is _Mode.TOURING else -1
        return _TreeHop(turns[(turns.index(back) + step) % len(turns)], tree, mode)
