"""Tells a switch that has reconnected from a second switch with the same dpid."""

from __future__ import annotations

import secrets
import shlex
from collections.abc import Iterator
from typing import NamedTuple

from sidestep.controller.clock import Clock
from sidestep.controller.wire.messages import Channel, Query

from .port_table import PortTable
from .registry import SwitchRegistry

_ANSWER_SECONDS = 1


class Rival(NamedTuple):
    """A connection from a dpid that already has a session."""

    channel: Channel
    dpid: int
    ports: PortTable
    table_count: int
    since: float
    unused_dpid: int  # to suggest


class RivalConnections:
    """Keeps such connections waiting, and sends them nothing, while the session's switch answers.

    A switch can reconnect before its old connection is seen to close. That one no longer answers.
    """

    def __init__(self, registry: SwitchRegistry, clock: Clock) -> None:
        self._registry, self._clock = registry, clock
        self.by_channel: dict[Channel, Rival] = {}

    def add(self, channel: Channel, dpid: int, ports: PortTable, table_count: int) -> None:
        unused = secrets.randbits(48) | 1 << 47
        self.by_channel[channel] = Rival(channel, dpid, ports, table_count, self._clock.now, unused)
        self._registry.sessions[dpid].send([Query.BARRIER])

    def take_successor(self) -> Rival | None:
        """Remove and return a connection whose dpid's session has ended or has hung."""
        for rival in self.by_channel.values():
            session = self._registry.sessions.get(rival.dpid)
            is_overdue = self._clock.now > rival.since + _ANSWER_SECONDS and not self._is_proved(
                rival
            )
            if not session or (is_overdue and session.lag > _ANSWER_SECONDS):
                return self.by_channel.pop(rival.channel)
        return None

    def shared_dpids(self) -> list[int]:
        return sorted({x.dpid for x in self.by_channel.values() if self._is_proved(x)})

    def problems(self) -> Iterator[str]:
        for rival in filter(self._is_proved, self.by_channel.values()):
            session = self._registry.sessions[rival.dpid]
            first, second = (
                _origin(session.ports, session.channel),
                _origin(rival.ports, rival.channel),
            )
            if session.ports.macs_seen == rival.ports.macs_seen:
                cause = "either it is a clone, or one switch lists this controller twice"
            else:
                bridge = shlex.quote(rival.ports.bridge_name or "BRIDGE")
                setting = f"other-config:datapath-id={rival.unused_dpid:016x}"
                cause = f"give it another: ovs-vsctl set bridge {bridge} {setting}"
            yield (
                f"two switches share the dpid {rival.dpid:016x}: {first}, and {second}. The second "
                f"is left alone; {cause}"
            )

    def _is_proved(self, rival: Rival) -> bool:
        """Say whether the session's switch has answered since the rival came."""
        session = self._registry.sessions.get(rival.dpid)
        return session is not None and session.caught_up_to > rival.since


def _origin(ports: PortTable, channel: Channel) -> str:
    return f"{ports.bridge_name or 'one'} from {channel.address}"
