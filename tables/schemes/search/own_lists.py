"""Searches for lists that take one source across a block, where the shared ones do not.

If not all can be had, links and switches come first, then a shortest route, and then the groups.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from random import Random
from typing import NamedTuple

from sidestep.tables.graphs.flows import disjoint_paths
from sidestep.tables.model.distances import next_hops
from sidestep.tables.model.network import Arc

from .draft import Draft
from .kernel.arrays import Ints
from .repair import Goal, Repair
from .starts import along_disjoint_paths

_TRIMMING, _SHORT, _LONG, _LAST = 10_000, 100_000, 250_000, 10_000_000  # efforts
_OTHER_ROUTES = 8
_ENDLESS_PATIENCE = 1 << 40


class Own(NamedTuple):
    order: Ints
    route: Sequence[Arc]  # empty if any will do
    failures: int  # or -1 if no search has secured them
    ignored: frozenset[int] = frozenset()  # groups, by their positions


_Attempt = tuple[Ints, Sequence[Arc], int]  # lists to start from, a route, and an effort


class OwnSearch:
    def __init__(
        self,
        draft: Draft,
        shared: Ints,
        switches: Sequence[Sequence[int]],
        groups: Sequence[Sequence[int]],
        rng: Random,
        is_thorough: bool,
    ) -> None:
        """Unless it `is_thorough`, a source keeps the lists that it inherits, needed or not."""
        self._draft, self._shared, self._groups = draft, shared, groups
        self._rng, self._is_thorough = rng, is_thorough
        self._repair = Repair(draft, [*groups, *switches], rng)

    def lists_for(self, ingress: int, failures: int, nearer: Own | None) -> Own:
        route, shared = self._draft.route(ingress), self._shared
        if failures > 2 and not self._is_thorough and (own := self._built(ingress, failures)):
            return own
        inherited = nearer.order if nearer else shared
        if own := self._first_of(ingress, failures, [(inherited, route, _SHORT)]):
            return self.trimmed(ingress, own, 2) if self._is_thorough else own
        own = self._first_of(ingress, failures, self._on_shortest_routes(ingress))
        if not own:
            if every := frozenset(range(len(self._groups))):
                own = self._first_of(ingress, failures, self._on_shortest_routes(ingress), every)
            own = own or self._first_of(ingress, failures, self._on_longer_routes(ingress), every)
            own = own and self._with_most_groups(ingress, own)
        if not own:
            paths = len(disjoint_paths(self._draft.network, ingress, self._draft.block.exit))
            if failures > max(2, paths - 1):  # a demand beyond the guarantee must not cost it
                return self.lists_for(ingress, max(2, paths - 1), None)
            return Own(self._along_most_paths(ingress), [], -1)
        return self.trimmed(ingress, own, 2 * self._is_thorough)

    def trimmed(self, ingress: int, own: Own, rounds: int = 1) -> Own:
        """Return lists with shorter detours, that differ less from the shared ones."""
        if own.failures < 0:
            return own
        repair = self._repair
        if repair.order is not own.order:
            self._start(ingress, own)
        repair.tidy()
        for _ in range(rounds):
            secured, price = repair.order.copy(), repair.price
            repair.cheapen(_TRIMMING)
            repair.resecure(_TRIMMING, secured)
            repair.tidy()
            if repair.price > price:
                repair.go_back(secured)
        return own._replace(order=repair.order.copy())

    def _built(self, ingress: int, failures: int) -> Own | None:
        """Spare a deep search, if the route is one of enough disjoint paths and no hazard hurts."""
        paths = self._paths_with(self._draft.route(ingress))
        if len(paths) <= failures:
            return None
        lists = along_disjoint_paths(self._draft, self._shared, paths)
        own = self._first_of(ingress, 1, [(lists, paths[0], 0)])
        return own and own._replace(failures=-1)

    def _first_of(
        self,
        ingress: int,
        failures: int,
        attempts: Iterable[_Attempt],
        ignored: frozenset[int] = frozenset(),
    ) -> Own | None:
        for start, route, effort in attempts:
            self._start(ingress, Own(start, route, failures, ignored))
            if not self._repair.secure(effort, _ENDLESS_PATIENCE):
                return Own(self._repair.order, route, failures, ignored)
        return None

    def _with_most_groups(self, ingress: int, own: Own) -> Own:
        links = {arc.link for arc in own.route}
        for number, group in enumerate(self._groups):
            if not links or not links.isdisjoint(group):
                attempts = (own.order, own.route, _LONG), (self._shared, own.route, _LONG)
                own = self._first_of(ingress, own.failures, attempts, own.ignored - {number}) or own
        return own

    def _start(self, ingress: int, own: Own) -> None:
        draft, order = self._draft, own.order.copy()
        states = draft.states_on(own.route) if own.route else []
        for state, arc in zip(states, own.route):
            draft.prefer(order, state, [arc])
        goals = {ingress: Goal(own.failures, own.failures)}
        self._repair.start(order, goals, dict.fromkeys(states, 1), self._shared, own.ignored)

    def _on_shortest_routes(self, ingress: int) -> Iterator[_Attempt]:
        draft, tried = self._draft, [self._draft.route(ingress)]
        effort = _LONG if self._is_thorough else _SHORT
        if self._is_thorough:
            yield self._shared, tried[0], effort
        paths = self._along_paths(tried[0])
        yield paths, tried[0], effort
        for start in (draft.natural_order(), paths) if self._is_thorough else [self._shared]:
            yield start, tried[0], effort
        for _ in range(_OTHER_ROUTES):
            if (other := self._drawn_route(ingress)) not in tried:
                tried.append(other)
                yield self._along_paths(other), other, effort

    def _along_paths(self, route: Sequence[Arc]) -> Ints:
        return along_disjoint_paths(self._draft, self._shared, self._paths_with(route))

    def _paths_with(self, route: Sequence[Arc]) -> list[Sequence[Arc]]:
        draft, links = self._draft, (arc.link for arc in route)
        return [route, *disjoint_paths(draft.network, route[0].tail, draft.block.exit, links)]

    def _along_most_paths(self, ingress: int) -> Ints:
        paths = disjoint_paths(self._draft.network, ingress, self._draft.block.exit)
        return along_disjoint_paths(self._draft, self._shared, paths)

    def _on_longer_routes(self, ingress: int) -> Iterator[_Attempt]:
        """Try the shortest way round each link of the route, and at last any route at all."""
        draft, network = self._draft, self._draft.network
        trees = (next_hops(network, draft.block.exit, {arc.link}) for arc in draft.route(ingress))
        routes = dict.fromkeys(
            tuple(draft.route(ingress, tree)) for tree in trees if ingress in tree
        )
        for route in sorted(routes, key=network.cost_of):
            yield self._shared if self._is_thorough else self._along_paths(route), route, _SHORT
        for start in (self._along_most_paths(ingress), self._shared):
            yield start, [], _LAST

    def _drawn_route(self, switch: int) -> list[Arc]:
        draft, costs, route = self._draft, self._draft.network.costs, []
        while switch != draft.block.exit:
            here, arcs = draft.cost[switch], draft.leaving[switch]
            route.append(
                self._rng.choice([x for x in arcs if costs[x.link] + draft.cost[x.head] == here])
            )
            switch = route[-1].head
        return route
