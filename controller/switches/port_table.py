"""One switch's ports, and which of them work."""

from __future__ import annotations

import shlex
from collections.abc import Iterable
from typing import NamedTuple

from sidestep.controller.wire.messages import PortDescription
from sidestep.tables.model.network import LOCAL_PORT
from sidestep.tables.readers.names import printable

_NO_MAC = "00:00:00:00:00:00"


class ByteCount(NamedTuple):
    """How many bytes a port had received, and when its switch said so."""

    received: int
    time: float

    def rate_since(self, earlier: ByteCount) -> float:
        """Return the bytes a second that came in between two counts."""
        seconds = self.time - earlier.time
        return (self.received - earlier.received) / seconds if seconds > 0 else 0


class PortTable(dict[int, PortDescription]):
    """A switch's ports by number, as it last described them."""

    def __init__(self, ports: Iterable[PortDescription]) -> None:
        self.macs_seen: dict[int, str] = {}  # of deleted ports too
        self.counts: dict[int, ByteCount] = {}  # as last asked for
        self.admitted: dict[int, int] = {}  # likewise, the frames that our flows have let in
        self._reports_liveness = False  # some switches never set OpenFlow's LIVE bit
        self._heard_while_down: set[int] = set()
        for port in ports:
            self.record(port)

    @property
    def bridge_name(self) -> str:
        """The name of the switch's own port, which Open vSwitch names after the bridge."""
        return printable(self[LOCAL_PORT].name) if LOCAL_PORT in self else ""

    def ofctl_command(self, command: str, *arguments: str, strict: bool = False) -> str:
        """Return an `ovs-ofctl` command for this switch, quoted for an operator's shell."""
        options = ["-O", "OpenFlow13", *(["--strict"] if strict else [])]
        bridge = self.bridge_name or "BRIDGE"
        return shlex.join(["ovs-ofctl", *options, command, bridge, *arguments])

    def record(self, port: PortDescription) -> None:
        self[port.number] = port
        if port.mac != _NO_MAC:
            self.macs_seen[port.number] = port.mac
        if port.live:
            self._reports_liveness = True
        self._heard_while_down.discard(port.number)

    def update_port(self, port: PortDescription, is_deleted: bool) -> None:
        self.record(port)
        if is_deleted:
            del self[port.number]
            self.counts.pop(port.number, None)
            self.admitted.pop(port.number, None)

    def heard_on(self, number: int) -> None:
        """Note that a host's frame has come in on this port."""
        if not self.is_live(number):
            self._heard_while_down.add(number)

    def is_live(self, number: int) -> bool:
        """Say whether a fast-failover group would use the port."""
        port = self.get(number)
        return port is not None and port.up and (port.live or not self._reports_liveness)

    def may_carry(self, number: int) -> bool:
        """Say whether frames may pass the port.

        An internal port that was moved to a namespace works, although it is reported as down.
        """
        if number not in self:
            return False
        is_moved = self[number].mac == _NO_MAC or number in self._heard_while_down
        return is_moved or self.is_live(number)
