"""Finds silent hosts by asking on the ports that have no link, so nothing crosses the fabric."""

from __future__ import annotations

from collections import deque
from collections.abc import Container
from typing import NamedTuple

from sidestep.controller.clock import Clock
from sidestep.controller.switches.roster import Roster
from sidestep.controller.wire.frames import question_for
from sidestep.controller.wire.messages import SendFrame
from sidestep.controller.wire.sightings import End
from sidestep.tables.model.network import MAX_PORT
from sidestep.tables.openflow.rules import TABLE

_QUESTIONS_PER_SECOND = 200
_MOST_HELD = 256
_HOLD_SECONDS = 2


class _Held(NamedTuple):
    until: float
    frame: bytes
    end: End
    sought: str


class HostSearch:
    def __init__(self, roster: Roster, clock: Clock) -> None:
        self._roster, self._clock = roster, clock
        self._asked: set[str] = set()
        self._held: deque[_Held] = deque(maxlen=_MOST_HELD)

    def ask_for(self, address: str, link_ends: Container[End]) -> None:
        if self._clock.is_due("questions", 1):
            self._asked.clear()
        if address in self._asked or len(self._asked) >= _QUESTIONS_PER_SECOND:
            return
        self._asked.add(address)
        frame = question_for(address)
        for session in self._roster.all_working():
            edge = [
                port
                for port in session.ports
                if port <= MAX_PORT
                and session.is_live(port)
                and End(session.dpid, port) not in link_ends
            ]
            if edge:
                session.tell([SendFrame(frame, tuple(edge))])

    def hold(self, frame: bytes, end: End, sought: str) -> None:
        """Keep the first frame that waits for an address, so that its sender need not repeat it."""
        now = self._clock.now
        if not any((x.end, x.sought) == (end, sought) and now < x.until for x in self._held):
            self._held.append(_Held(now + _HOLD_SECONDS, frame, end, sought))

    def release(self, known: Container[str]) -> None:
        """Pass held frames through the tables again. The rules for `known` must be in place."""
        waiting = [held for held in self._held if self._clock.now < held.until]
        self._held.clear()
        for held in waiting:
            if held.sought not in known:
                self._held.append(held)
            elif session := self._roster.working(held.end.dpid):
                session.tell([SendFrame(held.frame, (TABLE,), held.end.port)])
