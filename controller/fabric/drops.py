"""Dropped frames, by port and reason, whether a switch dropped them or the controller."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterator

from sidestep.controller.clock import Clock
from sidestep.controller.switches.roster import Roster
from sidestep.controller.wire.sightings import End
from sidestep.tables.openflow.guard_tag import WITH_ANY_TAG
from sidestep.tables.openflow.pipeline import BASE_PRIORITY, Drop, Stage, drop_mark
from sidestep.tables.openflow.rules import Flow

_NEWS_SECONDS = 10
_ON_ANY_PORT = (
    Drop.LINK_LOCAL,
    Drop.UNKNOWN_DESTINATION,
    Drop.NO_ROUTE,
    Drop.STRAY,
    Drop.CONTROLLER_BUSY,
)
_ON_A_LINK = *_ON_ANY_PORT, Drop.LOOP
_ELSEWHERE = *_ON_ANY_PORT, Drop.UNSUPPORTED

# The other reasons are no loss to any host.
_PROBLEMS = {
    Drop.UNKNOWN_SOURCE: "their sender is not known on that port",
    Drop.UNKNOWN_DESTINATION: "no host has their destination MAC",
    Drop.UNSUPPORTED: "the plan cannot carry that kind of frame",
    Drop.NO_ROUTE: "the plan has no route to their destination",
    Drop.LOOP: "they circled until the loop guard ended them",
    Drop.FLOOD_RATE: "there are more broadcasts and multicasts than --flood-rate allows",
    Drop.CONTROLLER_BUSY: "too many of them need the controller",
}


def counting_flows(ports: Collection[int], links: Collection[int]) -> Iterator[Flow]:
    yield Flow(Stage.LEARN, 1, WITH_ANY_TAG, goto=Stage.SOURCE)
    for port in ports:
        for reason in _ON_A_LINK if port in links else _ELSEWHERE:
            yield Flow(Stage.DROP, BASE_PRIORITY, {"in_port": port, "metadata": drop_mark(reason)})


class Drops:
    def __init__(self, roster: Roster, clock: Clock) -> None:
        self._roster, self._clock = roster, clock
        self._own: Counter[tuple[End, Drop]] = Counter()
        self._of_switches: Counter[tuple[End, Drop]] = Counter()
        self._last_at: dict[tuple[End, Drop], float] = {}
        self._read: set[int] = set()  # dpids; what they had counted before then is no news

    def count(self, end: End, reason: Drop) -> None:
        self._own[end, reason] += 1
        self._last_at[end, reason] = self._clock.now

    def follow_switches(self) -> None:
        sessions = self._roster.sessions
        for dpid, session in sessions.items():
            for (port, reason), frames in session.counters.dropped.items():
                key = End(dpid, port), reason
                if frames > self._of_switches[key] and dpid in self._read:
                    self._last_at[key] = self._clock.now
                self._of_switches[key] = frames
            if not session.counters.is_behind:
                self._read.add(dpid)
        for tally in (self._own, self._of_switches, self._last_at):
            for end, reason in list(tally):
                if end.dpid in sessions and end.port not in sessions[end.dpid].ports:
                    del tally[end, reason]

    def totals(self) -> list[tuple[End, Drop, int]]:
        return sorted((*key, frames) for key, frames in (self._own + self._of_switches).items())

    def problems(self) -> Iterator[str]:
        for (end, reason), when in sorted(self._last_at.items()):
            if reason in _PROBLEMS and self._clock.now < when + _NEWS_SECONDS:
                name = self._roster.end_name(end)
                yield f"frames that come in at {name} are dropped: {_PROBLEMS[reason]}"
