"""Exact search for tables that copy or draw: can the packet arrive at all?

A way that arrives stays open under more failures, unless one of them is on it. So the search finds
one way, and branches only on its links.
"""

from __future__ import annotations

from heapq import heappop, heappush

from sidestep.tables import limits
from sidestep.tables.graphs.cuts import Excuse, bits_in
from sidestep.tables.model.forwarding import FROM_HOST, UNTAGGED, Table, exits, neighbour_on
from sidestep.tables.model.guard import guard_of
from sidestep.tables.model.network import Network

from .search import Findings

_State = tuple[int, int, int, bool]  # a switch, an in-port, a tag, and whether it has the guard


class BranchingSearch:
    def __init__(self, network: Network, table: Table) -> None:
        self._network, self._table = network, table
        self._guard = guard_of(network, table)
        self._links_at = [sum(1 << arc.link for arc in each.values()) for each in network.ports]
        self.steps_taken = 0
        self._moves: dict[tuple[_State, int | None, int], list[tuple[int, _State, int]]] = {}

    def run(self, source: int, excuse: Excuse, failures: int) -> Findings:
        most_hops, self.steps_taken, limit = 0, 0, limits.search_steps(failures)
        cases = [(0, 0, failures)]
        while cases:
            failed, up, spare = cases.pop()
            limit.check(self.steps_taken)
            way = self.way(source, failed)
            if way is None:
                if not excuse.cut_off(failed) >> source & 1:
                    return Findings(failed, 0)
                continue
            most_hops = max(most_hops, len(way))
            for link in way if spare else ():
                if not link & up:
                    cases.append((failed | link, up, spare - 1))
                    up |= link
        return Findings(None, most_hops)

    def way(self, source: int, failed: int) -> tuple[int, ...] | None:
        """Return the links, as bits, of the way that spends least TTL, if one arrives."""
        table = self._table
        matched = source if source in table.matched_sources else None
        heap: list[tuple[int, int, _State, tuple[int, ...]]]
        heap, seen = [(0, 0, (source, FROM_HOST, UNTAGGED, self._guard.from_ingress), ())], set()
        while heap:
            spent, hops, state, links = heappop(heap)
            if spent > table.ttl.budget:
                break
            if state[0] == table.destination:
                return links
            if state not in seen:
                seen.add(state)
                self.steps_taken += 1
                for link, following, cost in self._moves_from(state, matched, failed):
                    heappush(heap, (spent + cost, hops + 1, following, (*links, link)))
        return None

    def _moves_from(
        self, state: _State, source: int | None, failed: int
    ) -> list[tuple[int, _State, int]]:
        switch, in_port, tag, was_guarded = state
        key = state, source, failed & self._links_at[switch]
        if key not in self._moves:
            network, table = self._network, self._table
            entry, came_from = (
                table.lookup(switch, in_port, source, tag),
                neighbour_on(network, switch, in_port),
            )
            moves = self._moves[key] = []
            for way in exits(entry, network.ports[switch], set(bits_in(key[2]))):
                arc, is_guarded = way.arc, was_guarded or way.is_failover
                cost = is_guarded and self._guard.spends(came_from, arc, way.is_failover)
                moves.append((1 << arc.link, (arc.head, arc.head_port, way.tag, is_guarded), cost))
        return self._moves[key]
