"""The machines whose OVSDB is read, and which of their bridges is which connected switch."""

from __future__ import annotations

import shlex
import socket
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

from sidestep.controller.ovsdb.records import BridgeRow, InterfaceRow, Origin, PortRow, RootRow
from sidestep.controller.switches.session import SwitchSession
from sidestep.controller.wire.addresses import is_own_address
from sidestep.tables.model.network import LOCAL_PORT
from sidestep.tables.readers.names import printable

_OVSDB_LOCAL_PORT = 0xFFFE  # OVSDB has OpenFlow 1.0's numbers
_NAME_LENGTH = 63


class Attached(NamedTuple):
    """What OVSDB has of one OpenFlow port."""

    port: PortRow
    interface: InterfaceRow


class Machine:
    """One Open vSwitch, as its database last was."""

    def __init__(self, origin: Origin, root: RootRow) -> None:
        self.origin, self.root = origin, root
        hostname = root.external_ids.get("hostname", "" if origin.host else socket.gethostname())
        self.name = shown(hostname.partition(".")[0]) or origin.host or "localhost"
        self.bridges = [Bridge(self, row) for row in sorted(root.bridges, key=lambda x: x.name)]

    @cached_property
    def identity(self) -> object:
        """The same for two connections to one database. A clone has its uuids, but not its MACs."""
        macs = (x.interface.mac_in_use for each in self.bridges for x in each.ports.values())
        return self.root.uuid, frozenset(macs)

    def remedy(self, *words: object) -> str:
        """Say where to run ovs-vsctl with these words. The command comes last, to be copied."""
        host, path = self.origin.host, self.origin.socket
        place = self.name if host in (None, self.name) else f"{self.name} ({host})"
        command = ["ovs-vsctl", *([f"--db=unix:{path}"] if path else []), *map(str, words)]
        return f"on {place}, run: {' '.join(map(_quoted, command))}"


class Bridge:
    """One bridge of a machine, with its ports by their OpenFlow numbers."""

    def __init__(self, machine: Machine, row: BridgeRow) -> None:
        self.machine, self.row = machine, row
        numbered = {
            LOCAL_PORT if each.ofport == _OVSDB_LOCAL_PORT else each.ofport: Attached(port, each)
            for port in row.ports
            for each in port.interfaces
            if each.ofport and each.ofport > 0
        }
        self.ports = {number: numbered[number] for number in sorted(numbered)}

    def agreement(self, session: SwitchSession) -> int:
        """Count the ports that have the same MAC over OpenFlow, less those that have another."""
        macs = session.ports.macs_seen
        ours = ((n, x.interface.mac_in_use) for n, x in self.ports.items() if n in macs)
        return sum(1 if mac == macs[number] else -1 for number, mac in ours if mac)


def distinct(machines: Iterable[Machine]) -> list[Machine]:
    """Keep one connection to each database: the local one, or else the newest."""
    ranked = sorted(machines, key=lambda each: (not each.origin.host, each.origin.number))
    return list({each.identity: each for each in ranked}.values())


def bridge_of(session: SwitchSession, with_its_dpid: Sequence[Bridge]) -> Bridge | None:
    """Return the bridge that a session is with, or None unless that is beyond doubt.

    A dpid does not tell, since every machine may have a bridge with the dpid 1.
    """
    scores = {each: each.agreement(session) for each in with_its_dpid if each.row.controller}
    best = max([1, *scores.values()])
    found = [each for each, score in scores.items() if score == best]
    if len(found) > 1:
        host = host_of(session)
        origin = None if is_own_address(host) else host
        found = [each for each in found if each.machine.origin.host in (host, origin)]
    return found[0] if len(found) == 1 else None


def host_of(session: SwitchSession) -> str:
    return session.channel.address.rpartition(":")[0].strip("[]")


def shown(name: str) -> str:
    """Return a name from a database in a form that is safe in a terminal and a log."""
    return printable(name[:_NAME_LENGTH])


def _quoted(word: str) -> str:
    if word.isprintable():
        return shlex.quote(word)
    return "$'" + "".join(f"\\x{byte:02x}" for byte in word.encode(errors="replace")) + "'"
