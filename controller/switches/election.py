"""Elects the master among controllers that share switches, through OpenFlow roles alone."""

from __future__ import annotations

import logging
import secrets
from enum import Enum

from sidestep.controller.clock import Clock
from sidestep.controller.wire.messages import Query, RoleMessage

from .registry import SwitchRegistry
from .role_state import CONTROLLER_IDS, RoleState, may_overtake, outranks, rank_after
from .session import SwitchSession

log = logging.getLogger(__name__)

_HEARTBEAT_SECONDS = 0.3
_MASTER_TIMEOUT_SECONDS = 1.5
_QUIET_POLLS = 4  # so that a stall of ours, or of the switches, deposes no master
_CONTEST_SECONDS = 0.1  # for another candidate's claim to overtake ours


class ControllerRole(Enum):
    """This controller's role in the whole network. The values appear in the status JSON."""

    MASTER = "writer"  # it alone changes the switches
    STANDBY = "standby"  # it has seen another master's heartbeat, and only watches
    CANDIDATE = "candidate"  # it is neither yet


class Election:
    """Claims the switches when no master's heartbeat is seen, and yields to a later claim.

    A claim rests on what was seen a moment ago, and on a busy machine that moment can be long. So
    the winner of a term takes the next one too before it acts as the master. The switches then
    refuse a rival's late claim to the first.
    """

    def __init__(self, registry: SwitchRegistry, clock: Clock, is_alone: bool) -> None:
        """Start as a candidate. One that `is_alone` waits for no other controller."""
        self._registry, self._clock, self._is_alone = registry, clock, is_alone
        self.role = ControllerRole.CANDIDATE
        self._id = secrets.randbelow(CONTROLLER_IDS)
        self._rank: int | None = None  # while we claim the switches
        self._claimed_at = 0.0
        self._may_be_overtaken = False  # by a claim that is already on its way
        self._other_seen_at: float | None = None

    def on_role_reply(self, session: SwitchSession, reply: RoleMessage) -> None:
        """Watch for another controller's heartbeat, and stand by if there is one."""
        has_changed = session.role.record(reply, self._clock.now)
        if session.role.was_changed_by_another:
            session.needs_reading = True
        rank = session.role.rank
        if rank is None or (self._rank is not None and rank % CONTROLLER_IDS == self._id):
            return
        if has_changed or self._other_seen_at is None:
            self._other_seen_at = self._clock.now
        if self._rank is not None:
            if may_overtake(rank, self._rank) and not self._may_be_overtaken:
                self._claimed_at, self._may_be_overtaken = self._clock.now, True
            if not has_changed or not outranks(rank, self._rank):
                return
            self._give_up()
        if has_changed and self.role is not ControllerRole.STANDBY:
            self.role = ControllerRole.STANDBY
            log.info("another controller is the master, so this one stands by")
        if self.role is ControllerRole.STANDBY and reply.is_master is not False:
            # Ask for the slave role at once, or the master's next heartbeat outdates the request.
            session.send([RoleMessage(False, reply.generation)])

    def update(self) -> None:
        """Claim the switches if they have no master, and send the heartbeats or ask for them."""
        now = self._clock.now
        sessions = [each for each in self._registry.expected() if each.role.is_known]
        if self._rank is None and sessions and self._has_no_master(sessions):
            self._claimed_at, self._may_be_overtaken = now, True
            self._take_term_after(_highest_rank(sessions), sessions)
        elif self._rank is not None:
            self._press_claim(self._rank, sessions)
        heartbeat_is_due = self._clock.is_due("heartbeat", _HEARTBEAT_SECONDS)
        if self._rank is not None and self.role is not ControllerRole.MASTER:
            # Only a refusal tells the loser of a contest, which would otherwise take another term.
            heartbeat_is_due = self._clock.is_due("contest", _CONTEST_SECONDS / 4)
        for session in sessions:
            state = session.role
            state.may_write = self.role is ControllerRole.MASTER and state.is_ours
            if state.is_claimed and not state.was_refused:
                session.send(state.heartbeat() if heartbeat_is_due else [])
            elif heartbeat_is_due or state.was_refused or _needs_last_poll(state, now):
                session.send(state.poll(now))

    def _has_no_master(self, sessions: list[SwitchSession]) -> bool:
        """Say whether the switches have shown that no heartbeat comes. No answer shows nothing."""
        if self._is_alone or self._other_seen_at is None:
            return True
        if self._clock.now < self._other_seen_at + _MASTER_TIMEOUT_SECONDS:
            return False
        # A switch that had lost the master long before the others tells nothing of it.
        since = self._other_seen_at - _MASTER_TIMEOUT_SECONDS
        states = [each.role for each in sessions if each.role.has_roles]
        witnesses = [each for each in states if each.changed_at >= since]
        return any(map(_is_quiet, witnesses)) or all(map(_is_quiet, states))

    def _press_claim(self, rank: int, sessions: list[SwitchSession]) -> None:
        """Claim each switch, and become the master unless another controller's claim is later."""
        later = [x for x in sessions if x.role.rank is not None and outranks(x.role.rank, rank)]
        is_master = self.role is ControllerRole.MASTER
        # A switch may bring a later rank from a controller that is long dead. So a master keeps
        # its other switches, and waits to see whether that rank has a heartbeat.
        if later and not (is_master and any(each.role.is_ours for each in sessions)):
            self._give_up()
            return
        if later and all(_is_quiet(each.role) for each in later):
            self._take_term_after(_highest_rank(later), sessions)
            return
        for session in sessions:
            if not session.role.is_claimed and session not in later:
                _claim(session, rank)
        if not is_master and self._has_won(rank, sessions):
            if self._may_be_overtaken and not self._is_alone:
                self._may_be_overtaken = False
                self._take_term_after(rank, sessions)
                return
            if self.role is ControllerRole.STANDBY:
                log.warning("the master has gone, so this controller takes over")
            self.role = ControllerRole.MASTER

    def _has_won(self, rank: int, sessions: list[SwitchSession]) -> bool:
        if not self._is_alone and self._clock.now < self._claimed_at + _CONTEST_SECONDS:
            return False
        states = (each.role for each in sessions)
        return any(x.is_ours and (x.rank == rank or not x.has_roles) for x in states)

    def _take_term_after(self, rank: int | None, sessions: list[SwitchSession]) -> None:
        self._rank = rank_after(rank, self._id)
        for session in sessions:
            _claim(session, self._rank)

    def _give_up(self) -> None:
        if self.role is ControllerRole.MASTER:
            log.warning("another controller has claimed the switches")
            self.role = ControllerRole.CANDIDATE
        self._rank, self._other_seen_at = None, self._clock.now
        for session in self._registry.sessions.values():
            session.role.give_up()


def _claim(session: SwitchSession, rank: int) -> None:
    # This reply shows whether another controller changed anything just before.
    last_look = [Query.ROLE] if session.role.has_roles else []
    session.send([*last_look, *session.role.claim(rank)])


def _is_quiet(state: RoleState) -> bool:
    """Say whether a switch's answers show that it has had no heartbeat for the timeout."""
    return state.quiet_polls >= _QUIET_POLLS and state.quiet_seconds >= _MASTER_TIMEOUT_SECONDS


def _needs_last_poll(state: RoleState, now: float) -> bool:
    """Say whether one more poll would show that, so that it should not wait for its turn."""
    is_overdue = now - state.changed_at >= _MASTER_TIMEOUT_SECONDS > state.quiet_seconds
    return is_overdue and state.quiet_polls >= _QUIET_POLLS


def _highest_rank(sessions: list[SwitchSession]) -> int | None:
    highest = None
    for rank in (each.role.rank for each in sessions if each.role.rank is not None):
        if highest is None or not outranks(highest, rank):
            highest = rank
    return highest
