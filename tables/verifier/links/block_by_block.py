"""Proves that a pair survives any failures which leave it a path, block by block.

Every path leaves a block by its exit. So a pair is perfectly resilient if its packet crosses each
block that way, from wherever it enters. A block that follows the right-hand rule is proved by
its embedding (Corollary 5 of Foerster et al., "On the Price of Locality in Static Fast Rerouting").
A small one is checked exhaustively.
"""

from __future__ import annotations

from functools import cache
from itertools import groupby

from sidestep.tables.graphs.blocks import Block, blocks_toward, crossings
from sidestep.tables.graphs.cuts import CutOff, mask_of
from sidestep.tables.model.forwarding import FROM_HOST, UNTAGGED, Match, Table, Ttl, alternatives_in
from sidestep.tables.model.guard import Guard
from sidestep.tables.model.network import Arc, Network

from .exhaustive import ExhaustiveCheck
from .states import StateGraph

_CHECKED_UP_TO = 20  # links in a block
_EVERY_HOP = Guard(Ttl.LONG, True, frozenset(), None)


class BlockProof:
    """Proves perfect resilience for the sources of one table."""

    def __init__(self, network: Network, table: Table, cut_off: CutOff) -> None:
        self._network, self._table, self._cut_off = network, table, cut_off
        is_plain = not (table.uses_tags or table.branches or table.backup)
        self._blocks = blocks_toward(network, table.destination) if is_plain else {}
        self._is_toured = cache(self._check_tour)
        self._crossing = cache(self._cross)
        self._links = cache(lambda block: block.links(network))

    def hop_bound(self, source: int) -> int | None:
        """Return a bound on the pair's walks under any failures, or None if there is no proof."""
        hops, own = 0, self._table.matched_sources.get(source, set())
        for ingress, block in crossings(self._blocks, source):
            crossing = self._crossing(block, ingress, source if own & block.switches else None)
            if crossing is None:
                return None
            hops += crossing
        return hops if hops and self._table.ttl.outlasts(hops) else None

    def _arcs_tried(self, switch: int, in_port: int, source: int | None) -> list[Arc]:
        entry = self._table.lookup(switch, in_port, source, UNTAGGED)
        return [self._network.ports[switch][each.port] for each in alternatives_in(entry)]

    def _cross(self, block: Block, ingress: int, source: int | None) -> int | None:
        """Return a bound on the hops from the ingress to the block's exit, or None if unproved."""
        links = self._links(block)
        is_toured = self._is_toured(block, None) and self._is_toured(block, source)
        if len(links) > _CHECKED_UP_TO and not is_toured:
            return None
        network, fresh = self._network, self._arcs_tried(ingress, FROM_HOST, source)
        # A packet from a farther block must be treated like one from a host.
        outside = (arc for arc in network.arcs_from(ingress) if arc.head not in block.switches)
        if any(self._arcs_tried(ingress, arc.tail_port, source) != fresh for arc in outside):
            return None
        if is_toured:
            return 2 * len(block.switches) - 3
        entries = {
            Match(at, port): self._table.lookup(at, port, source, UNTAGGED)
            for at in block.non_exits
            for port in (FROM_HOST, *network.ports[at])
        }
        graph = StateGraph(network, Table(block.exit, entries, Ttl.LONG))
        start, inside = graph.enter_at(ingress), mask_of(links)
        if any(not link & inside for each in graph.transitions for link, _, _ in each):
            return None
        check = ExhaustiveCheck(graph.transitions, self._cut_off, _EVERY_HOP)
        result = check.run(ingress, paths=1, start=start, failures=len(links))
        return result.hop_bound if result.loss is None else None

    def _check_tour(self, block: Block, source: int | None) -> bool:
        """Say whether the entries follow a planar embedding, and all start on one face."""
        rotations = {}
        for at in block.non_exits:
            arcs = [arc for arc in self._network.arcs_from(at) if arc.head in block.switches]
            fresh = self._arcs_tried(at, FROM_HOST, source)
            heads = [head for head, _ in groupby(arc.head for arc in fresh)]
            if set(fresh) != set(arcs) or len(set(heads)) < len(heads) or block.exit in heads[1:]:
                return False
            rotation = rotations[at] = [head for head in heads if head != block.exit]
            for back in (arc for arc in arcs if arc.head != block.exit):
                turn = rotation.index(back.head) + 1
                order = [block.exit, *rotation[turn:], *rotation[:turn]]
                wanted = [arc for head in order for arc in fresh if arc.head == head]
                known = wanted.index(back) + 1  # the link that the packet came over is up
                if self._arcs_tried(at, back.tail_port, source)[:known] != wanted[:known]:
                    return False
        return _is_outerplanar_tour(rotations)


def _is_outerplanar_tour(rotations: dict[int, list[int]]) -> bool:
    """Say whether these orders of neighbours are planar, with every first one on one face."""
    following = {
        (before, at): (at, after)
        for at, rotation in rotations.items()
        for before, after in zip(rotation, rotation[1:] + rotation[:1])
    }
    links, faces = len(following) // 2, []
    while following:
        face = [next(iter(following))]
        while (arc := following.pop(face[-1])) != face[0]:
            face.append(arc)
        faces.append(set(face))
    starts = {(at, rotation[0]) for at, rotation in rotations.items() if rotation}
    is_planar = len(rotations) - links + len(faces) == 2  # Euler's formula
    return not links or (is_planar and any(starts <= face for face in faces))
