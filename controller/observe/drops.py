"""Dropped frames, by port and reason, whether a switch dropped them or the controller."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterator

from sidestep.controller.clock import Clock
from sidestep.controller.switches.registry import SwitchRegistry
from sidestep.controller.wire.messages import SwitchPort
from sidestep.tables.openflow.guard_tag import WITH_ANY_TAG
from sidestep.tables.openflow.pipeline import BASE_PRIORITY, Drop, TableId, drop_metadata
from sidestep.tables.openflow.rules import Flow

_REPORTED_SECONDS = 10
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
    """Yield the flows whose counters tell of hosts' VLAN tags, and of drops by port and reason."""
    yield Flow(TableId.LEARN, 1, WITH_ANY_TAG, goto=TableId.SOURCE)
    for port in ports:
        for reason in _ON_A_LINK if port in links else _ELSEWHERE:
            yield Flow(
                TableId.DROP, BASE_PRIORITY, {"in_port": port, "metadata": drop_metadata(reason)}
            )


class DropTotals:
    """Adds up the switches' drop counters and the controller's, and reports those that rise."""

    def __init__(self, registry: SwitchRegistry, clock: Clock) -> None:
        self._registry, self._clock = registry, clock
        self._own: Counter[tuple[SwitchPort, Drop]] = Counter()
        self._of_switches: Counter[tuple[SwitchPort, Drop]] = Counter()
        self._last_at: dict[tuple[SwitchPort, Drop], float] = {}
        self._read: set[int] = set()  # dpids; what they had counted before then is not reported

    def count(self, at: SwitchPort, reason: Drop) -> None:
        self._own[at, reason] += 1
        self._last_at[at, reason] = self._clock.now

    def follow_switches(self) -> None:
        """Take the counters that the sessions last read, and forget the ports that are gone."""
        sessions = self._registry.sessions
        for dpid, session in sessions.items():
            for (port, reason), frames in session.counters.dropped.items():
                key = SwitchPort(dpid, port), reason
                if frames > self._of_switches[key] and dpid in self._read:
                    self._last_at[key] = self._clock.now
                self._of_switches[key] = frames
            if not session.counters.is_behind:
                self._read.add(dpid)
        for counts in (self._own, self._of_switches, self._last_at):
            for at, reason in list(counts):
                if at.dpid in sessions and at.port not in sessions[at.dpid].ports:
                    del counts[at, reason]

    def totals(self) -> list[tuple[SwitchPort, Drop, int]]:
        return sorted((*key, frames) for key, frames in (self._own + self._of_switches).items())

    def problems(self) -> Iterator[str]:
        for (at, reason), when in sorted(self._last_at.items()):
            if reason in _PROBLEMS and self._clock.now < when + _REPORTED_SECONDS:
                name = self._registry.port_name(at)
                yield f"frames that come in at {name} are dropped: {_PROBLEMS[reason]}"
