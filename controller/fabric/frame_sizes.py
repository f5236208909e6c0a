"""Whether each link carries the longest frame that a detour makes. OpenFlow reports no MTU."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

from sidestep.controller.switches.roster import Roster
from sidestep.controller.wire.frames import Beacons
from sidestep.controller.wire.messages import SendFrame
from sidestep.controller.wire.sightings import End
from sidestep.tables.model.plan import Plan
from sidestep.tables.openflow.compiler import extra_bytes

from .links import Health, Links

_HEADER_BYTES, _TAG_BYTES = 14, 4
_ROUNDS_TRUSTED = 10
_TRIES = 3


class FrameSizes:
    def __init__(self, roster: Roster, links: Links, beacons: Beacons, host_mtu: int) -> None:
        self._roster, self._links, self._beacons, self._host_mtu = roster, links, beacons, host_mtu
        self._length = self._needed_mtu = 0
        self._unanswered: Counter[End] = Counter()  # by sender; below 0, the rounds to rest

    def next_round(self, plan: Plan) -> None:
        sessions = self._roster.sessions
        is_guarded = not plan.backup
        hosts_tag = is_guarded and any(x.counters.has_tagged_hosts for x in sessions.values())
        self._needed_mtu = self._host_mtu + extra_bytes(plan)
        length = _HEADER_BYTES + self._needed_mtu + _TAG_BYTES * hosts_tag
        before = self._unanswered if length == self._length else Counter()
        self._length, self._unanswered = length, Counter()
        for ends, state in self._links.states.items():
            for end in ends if state.health is Health.UP else ():
                self._unanswered[end] = before[end] + 1
                if before[end] >= 0 and (session := self._roster.working(end.dpid)):
                    # Linux lets one VLAN tag pass beyond the MTU, so the probe has one if they do.
                    mac = session.ports[end.port].mac
                    frame = self._beacons.long_frame(end, mac, length, is_guarded)
                    session.tell([SendFrame(frame, (end.port,))])

    def heard(self, sender: End, length: int) -> None:
        if length >= self._length and sender in self._unanswered:
            self._unanswered[sender] = -_ROUNDS_TRUSTED

    def problems(self) -> Iterator[str]:
        for ends, state in self._links.states.items():
            if state.health is Health.UP and any(self._unanswered[end] > _TRIES for end in ends):
                yield (
                    f"the link {' -- '.join(map(self._roster.end_name, ends))} drops frames of "
                    f"{self._length:,} bytes, as a detour makes them; it needs an MTU of "
                    f"{self._needed_mtu}"
                )
