"""Which ports lead to hosts. Flooding into a link or a loop that is not known would never end."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from enum import Enum

from sidestep.controller.clock import Clock
from sidestep.controller.fabric.neighbours import PATIENCE_ROUNDS, Neighbours
from sidestep.controller.fabric.punts import LOOP_PROBE_FLOW
from sidestep.controller.switches.roster import Roster
from sidestep.controller.switches.session import Session
from sidestep.controller.wire.frames import LOOP_PROBE_MAC, OWN_MAC
from sidestep.controller.wire.messages import SendFrame
from sidestep.controller.wire.sightings import End
from sidestep.tables.model.network import LOCAL_PORT, MAX_PORT, Network

_ANSWER_SECONDS = 0.15  # for a beacon to come back


class Role(Enum):
    LINK = "link"
    UNCHECKED = "unchecked"
    LOOPED = "looped"  # it reaches another switch port, which serves whatever is between them
    EDGE = "edge"


@dataclass(frozen=True)
class SwitchPorts:
    """All that one switch's rules need to know of its ports."""

    all: frozenset[int]
    flooded: frozenset[int]
    looped: frozenset[int]
    miscabled: frozenset[int]  # a frame that met no failure has no guard, and could circle there


class Ports:
    def __init__(self, roster: Roster, neighbours: Neighbours, clock: Clock) -> None:
        self._roster, self._neighbours, self._clock = roster, neighbours, clock
        self.of_switch: dict[int, SwitchPorts] = {}  # by dpid; they outlast a connection
        self.are_settling = False  # a port has never been checked
        self._checked_at: dict[End, float] = {}
        self._settled: set[End] = set()  # one that flaps stays flooded, and changes no rule
        self._loops: dict[tuple[End, End], int] = {}  # the round in which each was last heard
        self._peers: dict[End, End] = {}
        self._host_ends: set[End] = set()
        self._network: Network | None = None

    @property
    def flooded_switches(self) -> frozenset[int]:
        return frozenset(dpid for dpid, ports in self.of_switch.items() if ports.flooded)

    def call_out(self, sessions: Iterable[Session]) -> None:
        """Follows LLDP. A port counts as checked once both have had time to come back."""
        frame_for = self._neighbours.beacons.frame
        for session in sessions:
            ends = [End(session.dpid, port) for port in session.ports]
            session.tell(
                SendFrame(frame_for(end, OWN_MAC, LOOP_PROBE_MAC), (end.port,))
                for end in ends
                if end not in self._peers and end.port <= MAX_PORT and session.may_carry(end.port)
            )
            for end in ends if _listens(session) and not session.changing else ():
                self._checked_at.setdefault(end, self._clock.now + _ANSWER_SECONDS)

    def hear(self, end: End, sender: End) -> None:
        self._loops[min(end, sender), max(end, sender)] = self._neighbours.round

    def changed(self, end: End) -> None:
        """Its cable may lead elsewhere now."""
        self._checked_at.pop(end, None)
        self._loops = {ends: when for ends, when in self._loops.items() if end not in ends}

    def role_of(self, end: End) -> Role:
        if end in self._peers:
            return Role.LINK
        if any(end == far for _, far in self._open_loops()):
            return Role.LOOPED
        if end not in self._host_ends and self._neighbours.is_in_touch(end):
            return Role.LINK
        return Role.EDGE if self._is_checked(end) else Role.UNCHECKED

    def update(self, network: Network, learns: bool) -> list[int]:
        """Return the dpids whose entry in `of_switch` has changed."""
        dpids = [switch.dpid for switch in network.switches]
        if network is not self._network:
            self._network = network
            self._peers = {
                End(dpids[x.tail], x.tail_port): End(dpids[x.head], x.head_port)
                for x in network.arcs
            }
            self._host_ends = {End(dpids[host.switch], host.port) for host in network.hosts}
        oldest = self._neighbours.round - PATIENCE_ROUNDS
        self._loops = {ends: when for ends, when in self._loops.items() if when >= oldest}
        looped = {far for _, far in self._open_loops()}
        flooded = set(self._host_ends)
        if learns:
            flooded |= self._open_ends() - self._peers.keys() - self._neighbours.ends_in_touch()
        heard = self._neighbours.peer_of
        miscabled = (end for end, peer in self._peers.items() if heard(end) not in (None, peer))
        kinds = list(map(_by_switch, (flooded - looped, looped, miscabled)))

        before, self.of_switch = self.of_switch, {}
        for dpid in dpids:
            session = self._roster.sessions.get(dpid)
            if session or dpid not in before:
                ports = session.ports if session else (), *(x.get(dpid, ()) for x in kinds)
                self.of_switch[dpid] = SwitchPorts(*map(frozenset, ports))
            else:
                self.of_switch[dpid] = before[dpid]
        return [dpid for dpid in dpids if self.of_switch[dpid] != before.get(dpid)]

    def problems(self) -> Iterator[str]:
        name = self._roster.end_name
        for near, far in sorted(self._open_loops()):
            if not self._neighbours.is_in_touch(far):  # or that is named already
                yield (
                    f"{name(near)} and {name(far)} are joined outside the network, which makes a "
                    f"loop; no broadcast passes {name(far)}"
                )

    def _open_loops(self) -> Iterator[tuple[End, End]]:
        return (ends for ends in self._loops if self._peers.keys().isdisjoint(ends))

    def _open_ends(self) -> set[End]:
        """A silent host may be behind any port."""
        sessions = self._roster.sessions.values()
        ends = {End(session.dpid, port) for session in sessions for port in session.ports}
        self._settled = {end for end in ends if end in self._settled or self._is_checked(end)}
        self.are_settling = any(
            _listens(self._roster.sessions[end.dpid]) and self._roster.working(end.dpid)
            for end in ends - self._settled
        )
        idle = {End(x.dpid, LOCAL_PORT) for x in sessions if not x.may_carry(LOCAL_PORT)}
        return self._settled - idle

    def _is_checked(self, end: End) -> bool:
        return end in self._checked_at and self._clock.now >= self._checked_at[end]


def _listens(session: Session) -> bool:
    return bool(session.mirror and LOOP_PROBE_FLOW.key in session.mirror.flows)


def _by_switch(ends: Iterable[End]) -> dict[int, list[int]]:
    ports: dict[int, list[int]] = {}
    for end in ends:
        ports.setdefault(end.dpid, []).append(end.port)
    return ports
