"""Sends one source's packet through many given failures, each from where its route meets them."""

from __future__ import annotations

from collections.abc import Callable, Container, Hashable, Sequence
from typing import NamedTuple, Optional

from sidestep.tables.model.guard import Guard

from .links.search import ARRIVED, Step


class Way(NamedTuple):
    hops: int
    cost: int


class Tracer(NamedTuple):
    route: Sequence[int] | None  # its links with nothing failed, if it arrives
    # Given the first position of the route whose link is down, and a mask of all that are.
    rerouted: Callable[[int, int], Optional[Way]]
    # If given, a name for the rest of the route from each position. Whatever fails there, packets
    # that share the name fare alike.
    tails: Sequence[Hashable] = ()

    def until_known(self, known: Container[Hashable]) -> int:
        """Return the first position whose tail is known, or else the route's length."""
        found = (position for position, tail in enumerate(self.tails) if tail in known)
        return next(found, len(self.route or ()))


def plain_tracer(
    links_walked: Callable[[int], Sequence[int] | None], costs: Sequence[int]
) -> Tracer:
    """Walk from the start each time."""

    def rerouted(position: int, failed: int) -> Way | None:
        links = links_walked(failed)
        return None if links is None else Way(len(links), sum(costs[link] for link in links))

    return Tracer(links_walked(0), rerouted)


def with_backup_paths(
    plain: Tracer, paths: Sequence[Sequence[int]], costs: Sequence[int]
) -> Tracer:
    """One cut needs no walk: its link's backup path takes its place in the route."""
    route = plain.route or ()
    cost = sum(costs[link] for link in route)

    def rerouted(position: int, failed: int) -> Way | None:
        link = route[position]
        if failed != 1 << link or not paths[link] or route.count(link) > 1:
            return plain.rerouted(position, failed)
        added = sum(costs[each] for each in paths[link]) - costs[link]
        return Way(len(route) - 1 + len(paths[link]), cost + added)

    return Tracer(plain.route, rerouted)


class SharedWalks:
    """Walks on a state graph. Routes merge, so most sources repeat a nearer one's detours."""

    def __init__(self, steps: Sequence[Sequence[Step]], guard: Guard, costs: Sequence[int]) -> None:
        self._steps, self._guard, self._costs = steps, guard, costs
        self._onward: dict[tuple[int, int], tuple[int, int, int] | None] = {}

    def tracer(self, state: int, shortest: int) -> Tracer:
        """`shortest` is the least cost. A route of that cost passes nothing twice."""
        route: list[int] = []
        before = []  # each hop's state, and the cost and the TTL that led there
        cost, ttl, steps = 0, self._guard.ttl.budget, self._steps
        while state != ARRIVED and steps[state] and len(route) < len(steps):
            before.append((state, cost, ttl))
            bit, state, spent = steps[state][0]
            route.append(bit.bit_length() - 1)
            cost += self._costs[route[-1]]
            ttl -= spent * self._guard.from_ingress

        def rerouted(position: int, failed: int) -> Way | None:
            at, cost_so_far, ttl_left = before[position]
            if (at, failed) not in self._onward:
                self._onward[at, failed] = self._walk(at, failed)
            onward = self._onward[at, failed]
            if onward is None or onward[2] > ttl_left:
                return None
            return Way(position + onward[0], cost_so_far + onward[1])

        if state != ARRIVED or ttl < 0:
            return Tracer(None, rerouted)
        has_no_past = cost == shortest and not self._guard.from_ingress
        return Tracer(route, rerouted, [(self, x[0]) for x in before] if has_no_past else ())

    def _walk(self, state: int, failed: int) -> tuple[int, int, int] | None:
        """Return the hops, the cost and the TTL that it takes to arrive."""
        seen: set[int] = set()
        cost = spent = 0
        while state != ARRIVED:
            if state in seen:
                return None
            seen.add(state)
            for bit, state, spends in self._steps[state]:  # noqa: B007, B020
                if not bit & failed:
                    break
            else:
                return None
            cost += self._costs[bit.bit_length() - 1]
            spent += spends
        return len(seen), cost, spent
