"""Exact check for tables that copy or draw: can the packet arrive at all?

A walk that arrives stays possible under more failures, unless one of them is on it. So the check
finds one such walk, and branches only on its links.
"""

from __future__ import annotations

from heapq import heappop, heappush

from sidestep.tables import limits
from sidestep.tables.graphs.cuts import CutOff, bits_in, mask_of
from sidestep.tables.model.forwarding import FROM_HOST, UNTAGGED, Table, exits, neighbour_on
from sidestep.tables.model.guard import guard_of
from sidestep.tables.model.network import Network

from .exhaustive import CheckResult

_State = tuple[int, int, int, bool]  # a switch, an in-port, a tag, and whether it has the guard


class BranchingCheck:
    """Checks a table with copies or draws for failures under which no walk arrives."""

    def __init__(self, network: Network, table: Table) -> None:
        self._network, self._table = network, table
        self._guard = guard_of(network, table)
        self._links_at = [mask_of(network.links_at(at)) for at in range(len(network.switches))]
        self.steps_taken = 0
        self._transitions: dict[tuple[_State, int | None, int], list[tuple[int, _State, int]]] = {}

    def run(self, source: int, cut_off: CutOff, failures: int) -> CheckResult:
        """Try every set of at most `failures` links that leaves the source a path."""
        most_hops, self.steps_taken, limit = 0, 0, limits.search_steps(failures)
        cases = [(0, 0, failures)]  # the links down, the links up, and the failures to come
        while cases:
            failed, up, spare = cases.pop()
            limit.check(self.steps_taken)
            links = self.arriving_walk(source, failed)
            if links is None:
                if not cut_off(failed) >> source & 1:
                    return CheckResult(failed, 0)
                continue
            most_hops = max(most_hops, len(links))
            for bit in (1 << link for link in links):
                if spare and not bit & up:
                    cases.append((failed | bit, up, spare - 1))
                    up |= bit
        return CheckResult(None, most_hops)

    def arriving_walk(self, source: int, failed: int) -> tuple[int, ...] | None:
        """Return the links of the walk that spends least TTL, if one arrives."""
        table = self._table
        matched = source if source in table.matched_sources else None
        start, seen = (source, FROM_HOST, UNTAGGED, self._guard.from_ingress), set()
        heap: list[tuple[int, int, _State, tuple[int, ...]]] = [(0, 0, start, ())]
        while heap:
            spent, hops, state, links = heappop(heap)
            if spent > table.ttl.budget:
                break
            if state[0] == table.destination:
                return links
            if state not in seen:
                seen.add(state)
                self.steps_taken += 1
                for link, following, cost in self._transitions_from(state, matched, failed):
                    heappush(heap, (spent + cost, hops + 1, following, (*links, link)))
        return None

    def _transitions_from(
        self, state: _State, source: int | None, failed: int
    ) -> list[tuple[int, _State, int]]:
        """Return the link, the next state and the TTL spent, for each copy or possible draw."""
        switch, in_port, tag, was_guarded = state
        failed_here = failed & self._links_at[switch]
        key = state, source, failed_here
        if key not in self._transitions:
            entry = self._table.lookup(switch, in_port, source, tag)
            came_from = neighbour_on(self._network, switch, in_port)
            found = self._transitions[key] = []
            for out in exits(entry, self._network.ports[switch], set(bits_in(failed_here))):
                arc, is_guarded = out.arc, was_guarded or out.is_failover
                spends_ttl = is_guarded and self._guard.decrements_ttl(
                    came_from, arc, out.is_failover
                )
                following = arc.head, arc.head_port, out.tag, is_guarded
                found.append((arc.link, following, 1 if spends_ttl else 0))
        return self._transitions[key]
