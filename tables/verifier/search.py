"""Exact search over failure sets, on a graph of packet states.

The search follows the packet and asks "up or down?" only of a link that it is about to cross.
Failure sets that differ in untouched links give the same walk, so this covers all of them.
A set of links is a bit mask.
"""

from __future__ import annotations

import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache

from ..graphs.structure import distances_to
from ..network import Network

ARRIVED = -1
# One alternative of a state: its link's bit, the next state, and the TTL that it spends.
# A plain tuple, because the inner loops unpack millions of them.
Step = tuple[int, int, int]


def links_in(mask: int) -> frozenset[int]:
    links = []
    while mask:
        links.append(mask.bit_length() - 1)
        mask ^= 1 << links[-1]
    return frozenset(links)


class Cuts:
    """Knows which failure sets leave a switch no path, so that its loss is nobody's fault."""

    def __init__(self, network: Network, destination: int, connectivity: dict[int, int]) -> None:
        self._connectivity = connectivity

        @lru_cache(maxsize=4096)
        def reaching(failed: int) -> frozenset[int]:
            return frozenset(distances_to(network, destination, links_in(failed)))

        self._reaching = reaching

    def cut_off(self, source: int, failed: int) -> bool:
        if bin(failed).count("1") < self._connectivity[source]:
            return False
        return source not in self._reaching(failed)


@dataclass(frozen=True)
class Findings:
    losses: list[int]  # failure sets that lose the packet although a path is left
    longest_walk: int  # hops, over the delivered walks
    effort: int  # hops followed


def search(
    steps: Sequence[Sequence[Step]],
    start: int,
    failures: int,
    is_cut_off: Callable[[int], bool],
    ttl_budget: int = sys.maxsize,
    enough: int = 1,
) -> Findings:
    """Try every set of at most `failures` links, and stop early after `enough` losses."""
    losses: list[int] = []
    longest = effort = 0

    def follow(state: int, failed: int, up: int, spare: int, hops: int, ttl: int) -> None:
        nonlocal longest, effort
        seen = set()  # a repeat proves a loop only while the failures stay the same
        while state != ARRIVED and state not in seen:
            seen.add(state)
            for link, following, cost in steps[state]:  # noqa: B007
                if not link & failed:
                    break
            else:
                break
            if spare and not link & up:
                follow(state, failed | link, up, spare - 1, hops, ttl)
                if len(losses) >= enough:
                    return
                up |= link
            ttl -= cost
            if ttl < 0:
                break
            state = following
            hops += 1
        effort += len(seen)
        if state == ARRIVED:
            if hops > longest:
                longest = hops
        elif not is_cut_off(failed):
            losses.append(failed)

    follow(start, 0, 0, failures, 0, ttl_budget)
    return Findings(losses, longest, effort)
