"""Unrolls a table that neither copies nor draws into the state graph that the check runs on."""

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

from .exhaustive import ARRIVED, Transition


class StateGraph:
    """The states of the packets that follow a table's shared entries, and their transitions.

    A state is all that decides a packet's future: its switch, its in-port and its tag.
    """

    def __init__(self, network: Network, table: Table) -> None:
        self._network, self._table = network, table
        self._guard = guard_of(network, table)
        self._source: int | None = None
        self._ids: dict[tuple[int, int, int], int] = {}
        self._states: list[tuple[int, int, int]] = []
        self.transitions: list[list[Transition]] = []  # by state, in order of preference

    def for_source(self, source: int) -> StateGraph:
        """Return a copy in which the source's own entries apply too."""
        own = copy.copy(self)
        own._source, own._ids, own._states = source, dict(self._ids), list(self._states)
        own.transitions = list(self.transitions)
        for (switch, in_port, _, tag), _ in self._table.own_entries[source]:
            ports = [FROM_HOST, *self._network.ports[switch]] if in_port is None else [in_port]
            for port in ports:
                if (state := self._ids.get((switch, port, tag))) is not None:
                    own.transitions[state] = own._unroll(switch, port, tag)
        return own

    def enter_at(self, switch: int) -> int:
        """Return the state of a new packet at `switch`, and unroll all that it can reach."""
        start = self._id(switch, FROM_HOST, UNTAGGED)
        while len(self.transitions) < len(self._states):
            self.transitions.append(self._unroll(*self._states[len(self.transitions)]))
        return start

    def _id(self, switch: int, in_port: int, tag: int) -> int:
        """Return the number of a state, and queue it for unrolling if it is new."""
        if switch == self._table.destination:
            return ARRIVED
        state = (switch, in_port, tag)
        if state not in self._ids:
            self._ids[state] = len(self._states)
            self._states.append(state)
        return self._ids[state]

    def _unroll(self, switch: int, in_port: int, tag: int) -> list[Transition]:
        """Return the transitions of one state, and number the states that they lead to."""
        came_from = neighbour_on(self._network, switch, in_port)
        transitions: list[Transition] = []
        for alternative in alternatives_in(self._table.lookup(switch, in_port, self._source, tag)):
            arc = self._network.ports[switch][alternative.port]
            following = self._id(arc.head, arc.head_port, alternative.tag)
            spends_ttl = self._guard.decrements_ttl(came_from, arc, is_failover=bool(transitions))
            transitions.append((1 << arc.link, following, 1 if spends_ttl else 0))
        return transitions
