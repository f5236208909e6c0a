"""Elects the master among controllers that share switches, through OpenFlow roles alone."""

from __future__ import annotations

import logging
import secrets
from enum import Enum

from sidestep.controller.clock import Clock
from sidestep.controller.wire.messages import Query, RoleMessage

from .registry import SwitchRegistry
from .role_state import CONTROLLER_IDS, outranks, rank_after
from .session import SwitchSession

log = logging.getLogger(__name__)

_HEARTBEAT_SECONDS = 0.3
_MASTER_TIMEOUT_SECONDS = 1.5
_QUIET_POLLS = 4  # so that a stall of ours, or of the switches, deposes no master
_CONTEST_SECONDS = 0.15  # for another candidate's claim to overtake ours


class ControllerRole(Enum):
    """This controller's role in the whole network. The values appear in the status JSON."""

    MASTER = "writer"  # it alone changes the switches
    STANDBY = "standby"  # it has seen another master's heartbeat, and only watches
    CANDIDATE = "candidate"  # it is neither yet


class Election:
    """Claims the switches when no master's heartbeat is seen, and yields to a later claim."""

    def __init__(self, registry: SwitchRegistry, clock: Clock, is_alone: bool) -> None:
        """Start as a candidate. One that `is_alone` waits for no other controller."""
        self._registry, self._clock, self._is_alone = registry, clock, is_alone
        self.role = ControllerRole.CANDIDATE
        self._id = secrets.randbelow(CONTROLLER_IDS)
        self._rank: int | None = None  # while we claim the switches
        self._claimed_at = 0.0
        self._other_seen_at: float | None = None

    def on_role_reply(self, session: SwitchSession, reply: RoleMessage) -> None:
        """Watch for another controller's heartbeat, and stand by if there is one."""
        has_changed = session.role.record(reply)
        if session.role.was_changed_by_another:
            session.needs_reading = True
        if session.role.rank is None or session.role.rank % CONTROLLER_IDS == self._id:
            return
        if has_changed or self._other_seen_at is None:
            self._other_seen_at = self._clock.now
        if self._rank is not None:
            return
        if has_changed and self.role is not ControllerRole.STANDBY:
            self.role = ControllerRole.STANDBY
            log.info("another controller is the master, so this one stands by")
        if self.role is ControllerRole.STANDBY and reply.is_master is not False:
            # Ask for the slave role at once, or the master's next heartbeat outdates the request.
            session.send([RoleMessage(False, reply.generation)])

    def update(self) -> None:
        """Claim the switches if they have no master, and send the heartbeats or ask for them."""
        sessions = [each for each in self._registry.expected() if each.role.is_known]
        if self._rank is None and sessions and self._has_no_master(sessions):
            self._rank = rank_after(_highest_rank(sessions), self._id)
            self._claimed_at = self._clock.now
        if self._rank is not None:
            self._press_claim(self._rank, sessions)
        heartbeat_is_due = self._clock.is_due("heartbeat", _HEARTBEAT_SECONDS)
        for session in sessions:
            session.role.may_write = self.role is ControllerRole.MASTER and session.role.is_ours
            if heartbeat_is_due and session.role.is_claimed:
                session.send(session.role.heartbeat())
            elif heartbeat_is_due and session.role.has_roles:
                session.send([Query.ROLE])

    def _has_no_master(self, sessions: list[SwitchSession]) -> bool:
        if self._is_alone or self._other_seen_at is None:
            return True
        return self._clock.now >= self._other_seen_at + _MASTER_TIMEOUT_SECONDS and any(
            each.role.rank is None or each.role.quiet_polls >= _QUIET_POLLS for each in sessions
        )

    def _press_claim(self, rank: int, sessions: list[SwitchSession]) -> None:
        """Claim each switch, and become the master unless another controller's claim is later."""
        states = [each.role for each in sessions]
        is_outranked = any(x.rank is not None and outranks(x.rank, rank) for x in states)
        if is_outranked or any(x.is_claimed and x.was_refused for x in states):
            self._give_up()
            return
        for session in sessions:
            if not session.role.is_claimed:
                # This reply shows whether the last master changed anything at its very end.
                last_look = [Query.ROLE] if session.role.has_roles else []
                session.send([*last_look, *session.role.claim(rank)])
        is_uncontested = self._is_alone or self._clock.now >= self._claimed_at + _CONTEST_SECONDS
        if is_uncontested and any(x.is_ours for x in states):
            if self.role is ControllerRole.STANDBY:
                log.warning("the master has gone, so this controller takes over")
            self.role = ControllerRole.MASTER

    def _give_up(self) -> None:
        if self.role is ControllerRole.MASTER:
            log.warning("another controller has claimed the switches")
            self.role = ControllerRole.CANDIDATE
        self._rank, self._other_seen_at = None, self._clock.now
        for session in self._registry.sessions.values():
            session.role.give_up()


def _highest_rank(sessions: list[SwitchSession]) -> int | None:
    highest = None
    for rank in (each.role.rank for each in sessions if each.role.rank is not None):
        if highest is None or not outranks(highest, rank):
            highest = rank
    return highest
