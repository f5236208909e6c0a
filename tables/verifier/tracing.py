"""Sends one source's packet through many given failures, each from where its route meets them."""

from __future__ import annotations

from collections.abc import Callable, Container, Hashable, Sequence
from typing import NamedTuple, Optional

from sidestep.tables.model.guard import Guard
from sidestep.tables.model.network import Network

from .links.exhaustive import ARRIVED, Transition


class WalkLength(NamedTuple):
    """The hops and the cost of a walk that arrives."""

    hops: int
    cost: int


class Tracer(NamedTuple):
    """One source's failure-free route, and a way to follow its packet when part of that fails."""

    route: Sequence[int] | None  # its links with nothing failed, if it arrives
    # Given the first position of the route whose link is down, and a mask of all links that are,
    # this returns the length of the packet's walk, or None if it is lost.
    rerouted: Callable[[int, int], Optional[WalkLength]]
    # If given, a key for the rest of the route from each position. Whatever fails there, packets
    # that share the key fare alike.
    suffixes: Sequence[Hashable] = ()

    def first_known(self, known: Container[Hashable]) -> int:
        """Return the first position whose suffix is known, or else the route's length."""
        found = (position for position, key in enumerate(self.suffixes) if key in known)
        return next(found, len(self.route or ()))


def switches_along(network: Network, source: int, links: Sequence[int]) -> list[int]:
    """Return the switches that a walk over these links visits, the source first."""
    switches = [source]
    for link in (network.links[index] for index in links):
        switches.append(link.peer if link.switch == switches[-1] else link.switch)
    return switches


def plain_tracer(
    links_walked: Callable[[int], Sequence[int] | None], costs: Sequence[int]
) -> Tracer:
    """Return a tracer that walks from the source each time."""

    def rerouted(position: int, failed: int) -> WalkLength | None:
        links = links_walked(failed)
        return None if links is None else WalkLength(len(links), sum(costs[link] for link in links))

    return Tracer(links_walked(0), rerouted)


def with_backup_paths(
    plain: Tracer, paths: Sequence[Sequence[int]], costs: Sequence[int]
) -> Tracer:
    """Speed a tracer up: after one cut, the link's backup path takes its place in the route."""
    route = plain.route or ()
    cost = sum(costs[link] for link in route)

    def rerouted(position: int, failed: int) -> WalkLength | None:
        link = route[position]
        if failed != 1 << link or not paths[link] or route.count(link) > 1:
            return plain.rerouted(position, failed)
        added = sum(costs[each] for each in paths[link]) - costs[link]
        return WalkLength(len(route) - 1 + len(paths[link]), cost + added)

    return Tracer(plain.route, rerouted)


class SharedWalks:
    """Follows packets on a state graph. It remembers each detour, since routes merge."""

    def __init__(
        self, transitions: Sequence[Sequence[Transition]], guard: Guard, costs: Sequence[int]
    ) -> None:
        self._transitions, self._guard, self._costs = transitions, guard, costs
        self._onward: dict[tuple[int, int], tuple[int, int, int] | None] = {}

    def tracer(self, state: int, shortest: int) -> Tracer:
        """Return a tracer for the packet that starts in `state`. `shortest` is its least cost."""
        route: list[int] = []
        before = []  # each hop's state, and the cost and the TTL that led there
        cost, ttl, transitions = 0, self._guard.ttl.budget, self._transitions
        while state != ARRIVED and transitions[state] and len(route) < len(transitions):
            before.append((state, cost, ttl))
            bit, state, spent = transitions[state][0]
            route.append(bit.bit_length() - 1)
            cost += self._costs[route[-1]]
            if self._guard.from_ingress:
                ttl -= spent

        def rerouted(position: int, failed: int) -> WalkLength | None:
            at, cost_so_far, ttl_left = before[position]
            if (at, failed) not in self._onward:
                self._onward[at, failed] = self._walk(at, failed)
            onward = self._onward[at, failed]
            if onward is None:
                return None
            hops, further_cost, spent = onward
            if spent > ttl_left:
                return None
            return WalkLength(position + hops, cost_so_far + further_cost)

        if state != ARRIVED or ttl < 0:
            return Tracer(None, rerouted)
        # A shortest route passes nothing twice. Unless it spends TTL, its past then cannot matter.
        if cost == shortest and not self._guard.from_ingress:
            return Tracer(route, rerouted, [(self, at) for at, _, _ in before])
        return Tracer(route, rerouted)

    def _walk(self, state: int, failed: int) -> tuple[int, int, int] | None:
        """Return the hops, the cost and the TTL that it takes to arrive."""
        seen: set[int] = set()
        cost = spent = 0
        while state != ARRIVED:
            if state in seen:
                return None
            seen.add(state)
            for bit, state, spends in self._transitions[state]:  # noqa: B007, B020
                if not bit & failed:
                    break
            else:
                return None
            cost += self._costs[bit.bit_length() - 1]
            spent += spends
        return len(seen), cost, spent
