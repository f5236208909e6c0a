"""How each link is doing, and which ones a plan should use."""

from __future__ import annotations

import logging
from collections import deque
from collections.abc import Container
from dataclasses import dataclass, field
from enum import Enum

from networkx.utils import UnionFind

from sidestep.controller.clock import Clock
from sidestep.controller.switches.roster import Roster
from sidestep.controller.wire.sightings import End
from sidestep.tables.model.network import Link, Network

from .neighbours import PATIENCE_ROUNDS, Neighbours
from .punts import LLDP_FLOW

log = logging.getLogger(__name__)

_FLAP_WINDOW_SECONDS = 60
_FLAPS_TO_DAMP = 3


class Health(Enum):
    UP = "up"
    UNCHECKED = "unchecked"  # nothing speaks against it, but LLDP cannot tell
    CHECKING = "checking"
    DOWN = "down"  # a switch knows, and fails over
    SILENT = "silent"  # both ports are live, and LLDP does not pass
    MISCABLED = "miscabled"

    @property
    def is_bad(self) -> bool:
        return self in (Health.DOWN, Health.SILENT, Health.MISCABLED)


@dataclass
class LinkState:
    health: Health = Health.UNCHECKED
    trusted: bool = True  # follows the health, after a hold-down
    judged: bool = False  # until its first verdict there is nothing to hold on to
    damped: bool = False
    good: bool = True
    since: float = 0  # when `good` last changed
    failures: deque[float] = field(default_factory=lambda: deque(maxlen=8))
    listening_since: int | None = None  # an LLDP round


def ends_of(network: Network, link: Link) -> tuple[End, End]:
    near = End(network.switches[link.switch].dpid, link.port)
    far = End(network.switches[link.peer].dpid, link.peer_port)
    return min(near, far), max(near, far)


class Links:
    def __init__(
        self, roster: Roster, neighbours: Neighbours, clock: Clock, hold_down: float
    ) -> None:
        self._roster, self._neighbours = roster, neighbours
        self._clock, self._hold_down = clock, hold_down
        self.states: dict[tuple[End, End], LinkState] = {}  # in the order of the network's links

    def expect(self, network: Network | None) -> None:
        cables = [ends_of(network, link) for link in network.links] if network else []
        self.states = {ends: self.states.get(ends) or LinkState() for ends in cables}

    def update(self) -> None:
        for ends, state in self.states.items():
            was_bad, state.health = state.health.is_bad, self._health(ends, state)
            if state.health.is_bad and not was_bad:
                self._count_failure(ends, state)
            if state.health is not Health.CHECKING:
                self._judge(ends, state)

    def in_health(self, network: Network, *healths: Health) -> frozenset[int]:
        """Return those links of any network, such as an older plan's, that are in such health."""
        states = (self.states.get(ends_of(network, link)) for link in network.links)
        return frozenset(n for n, state in enumerate(states) if state and state.health in healths)

    def connected_switches(self) -> set[int]:
        """Return the dpids that have a link which is not down."""
        alive = (ends for ends, state in self.states.items() if state.health is not Health.DOWN)
        return {end.dpid for ends in alive for end in ends}

    @property
    def await_a_verdict(self) -> bool:
        return any(x.health is Health.CHECKING and not x.judged for x in self.states.values())

    def to_use(self, avoided: Container[int]) -> tuple[int, ...]:
        """Return the trusted links, and of the doubtful ones just those that join the rest.

        A switch whose rules we cannot change thus keeps one link, and carries no transit.
        """
        parts: UnionFind[int] = UnionFind()
        chosen, doubtful = [], []
        for index, ((near, far), state) in enumerate(self.states.items()):
            touches_avoided = near.dpid in avoided or far.dpid in avoided
            if state.trusted and not touches_avoided:
                chosen.append(index)
                parts.union(near.dpid, far.dpid)
            elif state.health not in (Health.DOWN, Health.MISCABLED):
                doubt = state.health.is_bad, touches_avoided, not state.trusted
                doubtful.append((doubt, index, near.dpid, far.dpid))
        for _, index, one, other in sorted(doubtful):
            if parts[one] != parts[other]:
                chosen.append(index)
                parts.union(one, other)
        return tuple(sorted(chosen))

    def _health(self, ends: tuple[End, End], state: LinkState) -> Health:
        neighbours, listening_since = self._neighbours, state.listening_since
        state.listening_since = None
        sessions = [self._roster.sessions.get(end.dpid) for end in ends]
        if any(session and not session.is_live(end.port) for session, end in zip(sessions, ends)):
            return Health.DOWN
        if not any(sessions) and state.health is Health.DOWN:
            return Health.DOWN
        heard = [neighbours.peer_of(end) for end in ends]
        if any(peer not in (None, other) for peer, other in zip(heard, reversed(ends))):
            return Health.MISCABLED
        if not all(
            each and each.mirror and LLDP_FLOW.key in each.mirror.flows for each in sessions
        ):
            return Health.UNCHECKED
        state.listening_since = neighbours.round if listening_since is None else listening_since
        if all(heard):
            return Health.UP
        if neighbours.round - state.listening_since < PATIENCE_ROUNDS:
            return Health.CHECKING
        return Health.SILENT if neighbours.ever_heard else Health.UNCHECKED

    def _count_failure(self, ends: tuple[End, End], state: LinkState) -> None:
        state.failures.append(self._clock.now)
        if self._recent_failures(state) >= _FLAPS_TO_DAMP and not state.damped:
            state.damped, state.trusted = True, False
            self._log(ends, "is flapping, and is avoided until it is steady")

    def _recent_failures(self, state: LinkState) -> int:
        return sum(when > self._clock.now - _FLAP_WINDOW_SECONDS for when in state.failures)

    def _judge(self, ends: tuple[End, End], state: LinkState) -> None:
        now, good = self._clock.now, not state.health.is_bad
        if good != state.good:
            state.good, state.since = good, now
            if not state.damped:
                self._log(ends, "is up" if good else f"is {state.health.value}")
        # Each recent failure doubles the time for which a link must be up.
        doublings = max(self._recent_failures(state) - 1, 0) if good else 0
        hold = max(self._hold_down, 1) * 2**doublings if doublings else self._hold_down
        if not state.judged or now >= state.since + hold:
            state.trusted = good
        if state.damped and state.trusted:
            state.damped = False
            self._log(ends, "is steady again")
        state.judged |= state.health is not Health.UNCHECKED

    def _log(self, ends: tuple[End, End], event: str) -> None:
        log.warning(f"link {' -- '.join(map(self._roster.end_name, ends))} {event}")
