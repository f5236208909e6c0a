"""Searches for entries that take one source across a block, where the shared ones do not.

If not all can be had, links and switches come first, then a shortest route, and then the
shared-risk groups.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from random import Random
from typing import NamedTuple

from sidestep.tables.graphs.flows import disjoint_paths
from sidestep.tables.model.distances import next_hops
from sidestep.tables.model.network import Arc

from .encoding import BlockEncoding
from .initial_orders import along_disjoint_paths
from .kernel.arrays import Ints
from .kernel.constants import NO_GOAL
from .local_search import ENDLESS_PATIENCE, Goal, LocalSearch

_REFINING, _SHORT, _LONG, _LAST = 10_000, 100_000, 250_000, 10_000_000  # efforts
_OTHER_ROUTES = 8


class SourceOrder(NamedTuple):
    """The order for the sources that enter at one switch, and what it was made to survive."""

    order: Ints
    route: Sequence[Arc]  # with nothing failed; empty if any will do
    failures: int  # NO_GOAL if it was constructed and not searched, and so must stay as it is
    ignored: frozenset[int] = frozenset()  # shared-risk groups, by their positions


_Attempt = tuple[Ints, Sequence[Arc], int]  # an order to start from, a route, and an effort


class SourceSearch:
    """Finds orders for single ingresses, which differ little from the shared order."""

    def __init__(
        self,
        encoding: BlockEncoding,
        shared: Ints,
        risks: Sequence[Sequence[int]],
        rng: Random,
        is_thorough: bool,
    ) -> None:
        """`risks` must begin with the groups. Only a thorough search drops inherited entries."""
        self._encoding, self._shared = encoding, shared
        self._network, self._exit = encoding.network, encoding.block.exit
        self._rng, self._is_thorough = rng, is_thorough
        self._search = LocalSearch(encoding, risks, rng)

    def order_for(self, ingress: int, failures: int, nearer: SourceOrder | None) -> SourceOrder:
        """Return an order for one ingress, starting from that of a `nearer` one if there is any."""
        if failures > 2 and not self._is_thorough and (own := self._constructed(ingress, failures)):
            return own
        inherited, route = nearer.order if nearer else self._shared, self._encoding.route(ingress)
        if own := self._first_success(ingress, failures, [(inherited, route, _SHORT)]):
            return self.refined(ingress, own, rounds=2) if self._is_thorough else own
        own = self._first_success(ingress, failures, self._on_shortest_routes(ingress))
        own = own or self._with_concessions(ingress, failures)
        if own:
            return self.refined(ingress, own, rounds=2 if self._is_thorough else 0)
        usual = max(2, len(disjoint_paths(self._network, ingress, self._exit)) - 1)
        if failures > usual:  # to miss a raised target must not cost the default one
            return self.order_for(ingress, usual, None)
        return SourceOrder(self._along_most_paths(ingress), [], NO_GOAL)

    def refined(self, ingress: int, own: SourceOrder, rounds: int = 1) -> SourceOrder:
        """Return an order with shorter detours, that differs less from the shared one."""
        if own.failures == NO_GOAL:
            return own
        search = self._search
        if search.order is not own.order:
            self._start(ingress, own)
        search.drop_entries()
        for _ in range(rounds):
            before, cost = search.order.copy(), search.cost
            search.lower_cost(_REFINING)
            search.restore_goals(_REFINING, before)
            search.drop_entries()
            if search.cost > cost:
                search.revert_to(before)
        return own._replace(order=search.order.copy())

    def _constructed(self, ingress: int, failures: int) -> SourceOrder | None:
        """Return an order along disjoint paths, if there are enough and it survives the risks."""
        paths = self._paths_with(self._encoding.route(ingress))
        if len(paths) <= failures:
            return None
        order = along_disjoint_paths(self._encoding, self._shared, paths)
        own = self._first_success(ingress, 1, [(order, paths[0], 0)])
        return own._replace(failures=NO_GOAL) if own else None

    def _with_concessions(self, ingress: int, failures: int) -> SourceOrder | None:
        """Give up the groups, and then the shortest route. Then win back the groups one by one."""
        own, groups = None, frozenset(range(len(self._encoding.groups)))
        if groups:
            own = self._first_success(ingress, failures, self._on_shortest_routes(ingress), groups)
        own = own or self._first_success(ingress, failures, self._on_longer_routes(ingress), groups)
        if not own:
            return None
        links = {arc.link for arc in own.route}
        for number, group in enumerate(self._encoding.groups.values()):
            if not links or not links.isdisjoint(group):
                attempts = (own.order, own.route, _LONG), (self._shared, own.route, _LONG)
                ignored = own.ignored - {number}
                own = self._first_success(ingress, failures, attempts, ignored) or own
        return own

    def _first_success(
        self,
        ingress: int,
        failures: int,
        attempts: Iterable[_Attempt],
        ignored: frozenset[int] = frozenset(),
    ) -> SourceOrder | None:
        """Return the result of the first attempt that meets the goal."""
        for start, route, effort in attempts:
            self._start(ingress, SourceOrder(start, route, failures, ignored))
            given_up = self._search.meet_goals(effort, ENDLESS_PATIENCE)
            if not given_up:
                return SourceOrder(self._search.order, route, failures, ignored)
        return None

    def _start(self, ingress: int, own: SourceOrder) -> None:
        order, goals = own.order.copy(), {ingress: Goal(own.failures, own.failures)}
        traffic = dict.fromkeys(self._encoding.prefer_route(order, own.route), 1)
        self._search.start(order, goals, traffic, reference=self._shared, ignored_risks=own.ignored)

    def _on_shortest_routes(self, ingress: int) -> Iterator[_Attempt]:
        """Yield attempts on the tree's route from several starts, then on other shortest routes."""
        route = self._encoding.route(ingress)
        along_paths, effort = self._along_paths(route), _LONG if self._is_thorough else _SHORT
        if self._is_thorough:
            starts = [self._shared, along_paths, self._encoding.natural_order(), along_paths]
        else:
            starts = [along_paths, self._shared]
        yield from ((start, route, effort) for start in starts)
        tried = [route]
        for _ in range(_OTHER_ROUTES):
            if (other := self._random_shortest_route(ingress)) not in tried:
                tried.append(other)
                yield self._along_paths(other), other, effort

    def _on_longer_routes(self, ingress: int) -> Iterator[_Attempt]:
        """Yield attempts on the shortest way round each link of the route, then on any route."""
        route_of = self._encoding.route
        trees = (next_hops(self._network, self._exit, {arc.link}) for arc in route_of(ingress))
        routes = dict.fromkeys(tuple(route_of(ingress, tree)) for tree in trees if ingress in tree)
        for route in sorted(routes, key=self._network.cost_of):
            yield self._shared if self._is_thorough else self._along_paths(route), route, _SHORT
        for start in (self._along_most_paths(ingress), self._shared):
            yield start, [], _LAST

    def _paths_with(self, route: Sequence[Arc]) -> list[Sequence[Arc]]:
        """Return the route, and as many link-disjoint paths as there are beside it."""
        links = (arc.link for arc in route)
        return [route, *disjoint_paths(self._network, route[0].tail, self._exit, links)]

    def _along_paths(self, route: Sequence[Arc]) -> Ints:
        return along_disjoint_paths(self._encoding, self._shared, self._paths_with(route))

    def _along_most_paths(self, ingress: int) -> Ints:
        paths = disjoint_paths(self._network, ingress, self._exit)
        return along_disjoint_paths(self._encoding, self._shared, paths)

    def _random_shortest_route(self, switch: int) -> list[Arc]:
        cost, link_costs, route = self._encoding.cost, self._network.costs, []
        while switch != self._exit:
            arcs = self._encoding.leaving[switch]
            shortest = [x for x in arcs if link_costs[x.link] + cost[x.head] == cost[switch]]
            route.append(self._rng.choice(shortest))
            switch = route[-1].head
        return route
