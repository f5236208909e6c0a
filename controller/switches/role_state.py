"""Our OpenFlow role on one switch, and what its generation id tells of the master.

A switch keeps the 64-bit generation id of the last role request, refuses an older one, and tells
it to any controller that asks. Controllers need no other channel to agree, if the id is split:

    term (16 bits) | controller id (14) | revision (22) | heartbeat (12)

Each new master takes a later term, and its random id breaks ties. Both together are its *rank*.
It raises the revision before it changes rules, so that standbys know to read them again. It raises
the heartbeat after each change, and all the time.
"""

from __future__ import annotations

from collections.abc import Sequence

from sidestep.controller.wire.messages import Query, Request, RoleMessage

CONTROLLER_IDS = 1 << 14
_HEARTBEAT_BITS, _RANK_SHIFT = 12, 34
_GENERATION_IDS = 1 << 64
_RANKS = _GENERATION_IDS >> _RANK_SHIFT
_RULES_IN_A_REVISION = 100


def rank_after(rank: int | None, controller_id: int) -> int:
    """Return the rank with which a controller claims the term after this rank's."""
    term = 0 if rank is None else rank // CONTROLLER_IDS + 1
    return (term * CONTROLLER_IDS + controller_id) % _RANKS


def outranks(rank: int, other: int) -> bool:
    """Say whether a rank is the later one. They wrap round, as OpenFlow's generation ids do."""
    return 0 < (rank - other) % _RANKS < _RANKS // 2


def may_overtake(rank: int, ours: int) -> bool:
    """Say whether the holder of another rank could outrank ours by taking its next term."""
    return not outranks(ours, rank_after(rank, CONTROLLER_IDS - 1))


class RoleState:
    """Follows one switch's generation id, and makes the role requests that raise it."""

    def __init__(self) -> None:
        self.has_roles = True  # until the handshake shows otherwise
        self.may_write = False  # set by the election
        self.was_refused = False  # since the last reply; the next one tells why
        self.changed_at = 0.0  # when the generation id was first seen as it is now
        self.quiet_polls = 0  # those answered since then
        self.quiet_seconds = 0.0  # from then until the last of them was sent
        self._polled_at: float | None = None  # while a poll awaits its reply
        self._reply: RoleMessage | None = None  # the last
        self._sent: int | None = None  # the last generation id that we sent as the master
        self._revision_read: int | None = None

    @property
    def is_known(self) -> bool:
        return self._reply is not None or not self.has_roles

    @property
    def rank(self) -> int | None:
        """The rank of the switch's last master, or None if it never had one."""
        return None if self._generation is None else self._generation >> _RANK_SHIFT

    @property
    def is_claimed(self) -> bool:
        """Whether we have asked to be the master."""
        return self._sent is not None

    @property
    def is_ours(self) -> bool:
        """Whether the switch has confirmed our claim, or has no roles."""
        if self._sent is None or self._reply is None or self.rank is None:
            return not self.has_roles
        has_our_id = (self.rank - (self._sent >> _RANK_SHIFT)) % CONTROLLER_IDS == 0
        return has_our_id and bool(self._reply.is_master) and not self.was_refused

    @property
    def was_changed_by_another(self) -> bool:
        """Whether another master has changed the rules since we began to read them."""
        return self._foreign_revision not in (None, self._revision_read)

    @property
    def is_being_changed(self) -> bool:
        """Whether another master is changing the rules, or was until the last heartbeat."""
        if self._generation is None or self.is_ours:
            return False
        return self._generation % (1 << _HEARTBEAT_BITS) < 2

    def record(self, reply: RoleMessage, now: float) -> bool:
        """Take a role reply, and say whether the generation id has changed."""
        has_changed = self._reply is not None and reply.generation != self._generation
        if has_changed or self._reply is None:
            self.changed_at, self.quiet_polls, self.quiet_seconds = now, 0, 0
        elif self._polled_at is not None:
            self.quiet_polls += 1
            self.quiet_seconds = self._polled_at - self.changed_at
        self._reply, self._polled_at = reply, None
        if self.was_refused:  # the claim is over, and this reply shows whether to make another
            self.was_refused, self._sent = False, None
        return has_changed

    def poll(self, now: float) -> list[Query]:
        """Ask for the generation id, unless the last poll is unanswered.

        A switch that has stalled may answer all waiting polls before it takes the master's waiting
        heartbeats, and they would look like a long silence.
        """
        if self._polled_at is not None or not self.has_roles:
            return []
        self._polled_at = now
        return [Query.ROLE]

    def end_handshake(self) -> None:
        self.has_roles = self._reply is not None

    def note_reading(self) -> None:
        self._revision_read = self._foreign_revision

    def claim(self, rank: int) -> list[RoleMessage]:
        """Ask to be the master. A switch that has reconnected still has our last generation id."""
        if self._generation is not None and self.rank == rank:
            self._sent = self._generation
            return self.next_revision()
        return self._raise_to(rank << _RANK_SHIFT)

    def heartbeat(self) -> list[RoleMessage]:
        return [] if self._sent is None else self._raise_to(self._sent + 1)

    def framed(self, rules: Sequence[Request]) -> list[Request]:
        """Return changes to the rules, with the role requests that tell the standbys of them.

        Heartbeats wait behind a long batch, so it shows by itself that the master is alive.
        """
        requests: list[Request] = []
        for start in range(0, len(rules), _RULES_IN_A_REVISION):
            requests += *self.next_revision(), *rules[start : start + _RULES_IN_A_REVISION]
        return [*requests, *self.heartbeat()]

    def next_revision(self) -> list[RoleMessage]:
        if self._sent is None:
            return []
        return self._raise_to(((self._sent >> _HEARTBEAT_BITS) + 1) << _HEARTBEAT_BITS)

    def give_up(self) -> None:
        self._sent, self.may_write = None, False

    @property
    def _generation(self) -> int | None:
        return self._reply.generation if self._reply else None

    @property
    def _foreign_revision(self) -> int | None:
        if self._generation is None or self.is_ours:
            return None
        return self._generation >> _HEARTBEAT_BITS

    def _raise_to(self, generation: int) -> list[RoleMessage]:
        self._sent = generation % _GENERATION_IDS
        return [RoleMessage(True, self._sent)] if self.has_roles else []
