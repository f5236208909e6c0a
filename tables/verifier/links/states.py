"""Unrolls a table that neither copies nor draws into the state graph that the search runs on."""

from __future__ import annotations

import copy

from sidestep.tables.model.forwarding import (
    FROM_HOST,
    UNTAGGED,
    Table,
    alternatives_in,
    neighbour_on,
)
from sidestep.tables.model.guard import guard_of
from sidestep.tables.model.network import Network

from .search import ARRIVED, Step


class StateGraph:
    """A state is all that decides a packet's future: its switch, its in-port and its header."""

    def __init__(self, network: Network, table: Table) -> None:
        """Serves all sources that have no entries of their own."""
        self._network, self._table = network, table
        self._guard = guard_of(network, table)
        self._source: int | None = None
        self._ids: dict[tuple[int, int, int], int] = {}
        self._states: list[tuple[int, int, int]] = []
        self.steps: list[list[Step]] = []

    def for_source(self, source: int) -> StateGraph:
        """Return a copy in which the source's own entries apply too."""
        own = copy.copy(self)
        own._source, own._ids, own._states = source, dict(self._ids), list(self._states)
        own.steps = list(self.steps)
        for (switch, in_port, _, tag), _ in self._table.own_entries[source]:
            for port in (FROM_HOST, *self._network.ports[switch]) if in_port is None else [in_port]:
                if (state := self._ids.get((switch, port, tag))) is not None:
                    own.steps[state] = own._unroll(switch, port, tag)
        return own

    def enter_at(self, switch: int) -> int:
        """Return the state of a new packet at `switch`, and unroll all that it can reach."""
        start = self._id(switch, FROM_HOST, UNTAGGED)
        while len(self.steps) < len(self._states):
            self.steps.append(self._unroll(*self._states[len(self.steps)]))
        return start

    def _id(self, switch: int, in_port: int, tag: int) -> int:
        if switch == self._table.destination:
            return ARRIVED
        state = (switch, in_port, tag)
        if state not in self._ids:
            self._ids[state] = len(self._states)
            self._states.append(state)
        return self._ids[state]

    def _unroll(self, switch: int, in_port: int, tag: int) -> list[Step]:
        came_from = neighbour_on(self._network, switch, in_port)
        steps: list[Step] = []
        for alternative in alternatives_in(self._table.lookup(switch, in_port, self._source, tag)):
            arc = self._network.ports[switch][alternative.port]
            following = self._id(arc.head, arc.head_port, alternative.tag)
            cost = self._guard.spends(came_from, arc, bool(steps))
            steps.append((1 << arc.link, following, int(cost)))
        return steps
