"""Routing for complete bipartite graphs, and for Clos networks, which are made of them.

Theorems 32 and 34. Each complete bipartite block is routed to an exit of its own, where the packet
starts afresh in a block that is nearer to the destination.
"""

from __future__ import annotations

from collections.abc import Iterator

from sidestep.tables.model.forwarding import Entries, Match, alternatives_over
from sidestep.tables.model.network import Arc, Network

_Sides = tuple[list[int], list[int]]


def clos_entries(network: Network, destination: int, k: int) -> Entries | None:
    """Return None unless blocks with k switches or more on each side cover the network."""
    arcs = {(arc.tail, arc.head): arc for arc in network.arcs}
    unused = [{arc.head for arc in ports.values()} for ports in network.ports]
    entries = {}
    starts: dict[int, list[Arc]] = {destination: []}  # each switch's arcs for a fresh packet
    exits = [destination]
    for exit_ in exits:
        for neighbour in sorted(unused[exit_]):
            sides = _block(unused, exit_, neighbour, k) if neighbour in unused[exit_] else None
            if sides is None or starts.keys() >= {*sides[0], *sides[1]}:
                continue
            for near, far in (sides, sides[::-1]):
                for switch in near:
                    unused[switch].difference_update(far)
            tree_arcs = {at: [arcs[at, to] for to in hops] for at, hops in _hops(exit_, sides, k)}
            for switch, own in tree_arcs.items():
                for tree, arc in enumerate(own):
                    onward = starts[exit_] if arc.head == exit_ else tree_arcs[arc.head][tree:]
                    if onward:
                        entries[Match(arc.head, arc.head_port)] = alternatives_over(onward)
                if switch not in starts:
                    # Trying the exit first costs nothing: its own turn is then passed over.
                    starts[switch] = sorted(own, key=lambda arc: arc.head != exit_)
                    entries[Match(switch)] = alternatives_over(starts[switch])
                    exits.append(switch)
    return entries if len(starts) == len(network.switches) else None


def _block(unused: list[set[int]], exit_: int, neighbour: int, k: int) -> _Sides | None:
    """Return a complete bipartite block around a link, the exit's side first."""
    for one, other in ((exit_, neighbour), (neighbour, exit_)):
        side = {each for each in unused[other] if len(unused[each] & unused[one]) >= k}
        across = set.intersection(*(unused[each] for each in side)) if side else set()
        if min(len(side), len(across)) >= k:
            sides = sorted(side), sorted(across)
            return sides if one == exit_ else sides[::-1]
    return None


def _hops(exit_: int, sides: _Sides, k: int) -> Iterator[tuple[int, list[int]]]:
    """Yield each switch with its next hop on each of the block's k arborescences."""
    near_side, far_side = [switch for switch in sides[0] if switch != exit_], sides[1]
    for near in near_side:
        yield near, far_side[:k]
    for number, far in enumerate(far_side):
        own = min(number, k - 1)
        yield far, [*near_side[:own], exit_, *near_side[own : k - 1]]
