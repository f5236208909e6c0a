"""The switches that are connected, and how long to wait for the others."""

from __future__ import annotations

from collections.abc import Iterable

from sidestep.controller.clock import Clock
from sidestep.controller.wire.messages import Channel, SwitchPort
from sidestep.tables.errors import InputError
from sidestep.tables.model.network import Network, port_text

from .port_table import PortTable
from .session import SessionState, SwitchSession

_GRACE_SECONDS = 10  # Open vSwitch waits up to 8 between two attempts to connect
_POLL_SECONDS = 1
_STANDBY_READS = 4  # at once, so that a standby goes on watching the master's heartbeat
_AUDIT_SECONDS = 30
_FLOWS_AUDITED_PER_SECOND = 200  # in all; reading is what costs the controller time


class SwitchRegistry:
    """Holds every switch's session.

    A switch is *expected* if the network has it. It is *managed* if it is also connected, has been
    read, and lacks no feature.
    """

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self.sessions: dict[int, SwitchSession] = {}  # by dpid, of unexpected switches too
        self.ever_read: set[int] = set()  # dpids of expected switches
        self._by_channel: dict[Channel, SwitchSession] = {}
        self._names: dict[int, str] = {}  # of the expected switches
        self._absent_since: dict[int, float] = {}
        self._last_macs: dict[int, dict[int, str]] = {}  # of the ports of switches that left
        self._port_macs: set[str] | None = None  # of all switches; None when outdated
        self._next_audit = 0.0

    def expect(self, network: Network | None) -> None:
        """Make this network's switches the expected ones."""
        self._names = {each.dpid: each.name for each in network.switches} if network else {}
        self.ever_read &= self._names.keys()
        self._last_macs = {d: macs for d, macs in self._last_macs.items() if d in self._names}
        self._absent_since = {d: self._absent_since.get(d, self._clock.now) for d in self._names}
        for session in self.sessions.values():
            session.label = self.label(session.dpid)

    def add(self, channel: Channel, dpid: int, ports: PortTable, table_count: int) -> SwitchSession:
        session = SwitchSession(dpid, channel, ports, table_count, self._clock)
        session.label = self.label(dpid)
        self.sessions[dpid] = self._by_channel[channel] = session
        self.ports_changed()
        return session

    def remove(self, session: SwitchSession) -> None:
        del self.sessions[session.dpid], self._by_channel[session.channel]
        if session.dpid in self._names:
            self._last_macs[session.dpid] = session.ports.macs_seen
            if session.rules:
                self._absent_since[session.dpid] = self._clock.now
        session.channel.close()

    def ports_changed(self) -> None:
        self._port_macs = None

    def name(self, dpid: int) -> str:
        return self._names.get(dpid, f"{dpid:016x}")

    def dpid_named(self, text: str) -> int:
        """Return the dpid of the expected switch that has this name, or this dpid in hex."""
        by_name = {name: dpid for dpid, name in self._names.items()}
        by_digits = {f"{dpid:x}": dpid for dpid in self._names}
        dpid = by_name.get(text) or by_digits.get(text.lower().removeprefix("0x").lstrip("0"))
        if not dpid:
            raise InputError(f"the controller knows no switch {text!r}")
        return dpid

    def label(self, dpid: int) -> str:
        """Return a switch's name with its dpid, for the log."""
        is_expected = dpid in self._names
        return f"{self._names[dpid]} (dpid {dpid:016x})" if is_expected else f"dpid {dpid:016x}"

    def port_name(self, at: SwitchPort) -> str:
        return f"{self.name(at.dpid)}:{port_text(at.port)}"

    def link_name(self, ends: Iterable[SwitchPort]) -> str:
        return " -- ".join(map(self.port_name, sorted(ends)))

    def session_on(self, channel: Channel) -> SwitchSession | None:
        return self._by_channel.get(channel)

    def managed(self, dpid: int) -> SwitchSession | None:
        """Return a switch's session, or None unless the switch is managed."""
        session = self.sessions.get(dpid)
        if session and session.rules and not session.features.missing and dpid in self._names:
            return session
        return None

    def all_managed(self) -> list[SwitchSession]:
        return [session for session in map(self.managed, self._names) if session]

    def expected(self) -> list[SwitchSession]:
        return [session for dpid, session in self.sessions.items() if dpid in self._names]

    def unexpected(self) -> list[SwitchSession]:
        return [session for dpid, session in self.sessions.items() if dpid not in self._names]

    def is_awaited(self, dpid: int) -> bool:
        """Say whether a switch is being read for the first time, or may connect in a moment."""
        if session := self.sessions.get(dpid):
            return not session.rules
        return self._clock.now < self._absent_since[dpid] + _GRACE_SECONDS

    def unmanageable(self) -> frozenset[int]:
        """Return the dpids of the expected switches that are neither managed nor awaited."""
        return frozenset(d for d in self._names if not self.managed(d) and not self.is_awaited(d))

    def may_carry(self, at: SwitchPort) -> bool:
        """Say whether this is a working port of a managed switch."""
        session = self.managed(at.dpid)
        return session is not None and session.ports.may_carry(at.port)

    def are_caught_up(self, ports: Iterable[SwitchPort], time: float) -> bool:
        """Say whether these ports' switches have all answered a request from this time or later."""
        sessions = (self.sessions.get(at.dpid) for at in ports)
        return all(session and session.caught_up_to >= time for session in sessions)

    @property
    def is_reading(self) -> bool:
        return any(each.is_reading and not each.is_lagging for each in self.sessions.values())

    def is_switch_interface(self, mac: str, seen_at: SwitchPort) -> bool:
        """Say whether a frame's sender is a port of some switch, and so no host.

        An internal port is the exception: it has the MAC of the host that is behind it.
        """
        if self._port_macs is None:
            sessions = self.sessions.values()
            self._port_macs = {port.mac for each in sessions for port in each.ports.values()}
        session = self.sessions.get(seen_at.dpid)
        own = session.ports.get(seen_at.port) if session else None
        return mac in self._port_macs and not (own and own.mac == mac)

    def replaced_ports(self, session: SwitchSession) -> list[int]:
        """Return the ports that a switch had when it left, and that are not the same ones now."""
        before, now = self._last_macs.pop(session.dpid, {}), session.ports.macs_seen
        gone = before.keys() - session.ports.keys()
        return sorted(gone.union(x for x, mac in before.items() if now.get(x, mac) != mac))

    def read_unknown(self, is_standby: bool) -> None:
        """Start the handshake with each new switch, and read those whose rules are unknown."""
        sessions = self.expected()
        room = _STANDBY_READS - sum(x.is_reading for x in sessions) if is_standby else len(sessions)
        for session in sessions:
            if session.state is SessionState.NEW:
                session.handshake()
            is_free = not session.is_busy and not session.role.is_being_changed
            if session.needs_reading and is_free and room > 0:
                room -= 1
                session.read()

    def audit_first(self, dpid: int) -> None:
        """Have a switch's rules read again soon, because frames do not follow them."""
        if session := self.sessions.get(dpid):
            session.read_at = -_AUDIT_SECONDS

    def audit(self) -> None:
        """Poll the idle switches once a second, and read their rules again, one after another."""
        if not self._clock.is_due("poll", _POLL_SECONDS):
            return
        now, idle = self._clock.now, [each for each in self.all_managed() if each.is_ready]
        oldest = min(idle, key=lambda session: session.read_at, default=None)
        for session in idle:
            is_due = now >= max(self._next_audit, session.read_at + _AUDIT_SECONDS)
            if session is oldest and session.rules and is_due:
                self._next_audit = now + len(session.rules.flows) / _FLOWS_AUDITED_PER_SECOND
                session.read()
            else:
                session.poll()
