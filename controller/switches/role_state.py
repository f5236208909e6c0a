"""Our OpenFlow role on one switch, and what its generation id tells of the master.

A switch keeps the 64-bit generation id of the last role request, refuses an older one, and tells
it to any controller that asks. Controllers need no other channel to agree, if the id is split:

    term (16 bits) | controller id (14) | revision (22) | heartbeat (12)

Each new master takes the next term, and its random id breaks ties. Both together are its *rank*.
It raises the revision before it changes rules, so that standbys know to read them again. It raises
the heartbeat after each change, and all the time.
"""

from __future__ import annotations

from sidestep.controller.wire.messages import RoleMessage

CONTROLLER_IDS = 1 << 14
_HEARTBEAT_BITS, _RANK_SHIFT = 12, 34
_GENERATION_IDS = 1 << 64
_RANKS = _GENERATION_IDS >> _RANK_SHIFT


def rank_after(rank: int | None, controller_id: int) -> int:
    """Return the rank with which a controller claims the term after this rank's."""
    term = 0 if rank is None else rank // CONTROLLER_IDS + 1
    return (term * CONTROLLER_IDS + controller_id) % _RANKS


def outranks(rank: int, other: int) -> bool:
    """Say whether a rank is the later one. They wrap round, as OpenFlow's generation ids do."""
    return 0 < (rank - other) % _RANKS < _RANKS // 2


class RoleState:
    """Follows one switch's generation id, and makes the role requests that raise it."""

    def __init__(self) -> None:
        self.has_roles = True  # until the handshake shows otherwise
        self.may_write = False  # set by the election
        self.was_refused = False  # because another controller is the master
        self.quiet_polls = 0  # replies in a row with the same generation id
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
        is_confirmed = self._sent is not None and self.rank == self._sent >> _RANK_SHIFT
        return is_confirmed or not self.has_roles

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

    def record(self, reply: RoleMessage) -> bool:
        """Take a role reply, and say whether the generation id has changed."""
        has_changed = self._reply is not None and reply.generation != self._generation
        self._reply = reply
        self.quiet_polls = 0 if has_changed else self.quiet_polls + 1
        return has_changed

    def end_handshake(self) -> None:
        self.has_roles = self._reply is not None

    def note_reading(self) -> None:
        self._revision_read = self._foreign_revision

    def claim(self, rank: int) -> list[RoleMessage]:
        self.was_refused = False
        return self._raise_to(rank << _RANK_SHIFT)

    def heartbeat(self) -> list[RoleMessage]:
        return [] if self._sent is None else self._raise_to(self._sent + 1)

    def next_revision(self) -> list[RoleMessage]:
        if self._sent is None:
            return []
        return self._raise_to(((self._sent >> _HEARTBEAT_BITS) + 1) << _HEARTBEAT_BITS)

    def give_up(self) -> None:
        self._sent, self.quiet_polls = None, 0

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
