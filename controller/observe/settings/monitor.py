"""Keeps the settings that OVSDB has shown, and says which of them defeat the guarantee."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

from sidestep.controller.clock import Clock
from sidestep.controller.ovsdb.records import Origin, RootRow
from sidestep.controller.switches.registry import SwitchRegistry
from sidestep.controller.switches.session import SwitchSession
from sidestep.controller.wire.addresses import Listening
from sidestep.tables.model.hosts import Host
from sidestep.tables.model.network import Network

from .findings import CheckedSwitch, SettingFinding, findings_of
from .machines import Attached, Bridge, Machine, bridge_of, distinct, host_of
from .targets import obstacles

_REFRESH_SECONDS = 1  # findings also depend on the switches' ports and rules
# Open vSwitch notes only every 5 s that a bridge has connected, be it to another controller.
_CONNECT_SECONDS = 10


class SettingsMonitor:
    """Knows the bridges of every machine whose OVSDB the controller can read."""

    def __init__(self, registry: SwitchRegistry, clock: Clock) -> None:
        self._registry, self._clock = registry, clock
        self.machines: dict[int, str] = {}  # each bridge's machine, by dpid
        self._named_at: dict[int, str] = {}  # the address of each of those
        self._listening: Listening | None = None
        self._is_discovering = False
        self._databases: dict[Origin, Machine] = {}
        self._sessions: list[SwitchSession] | None = []  # as last matched; None when outdated
        self._bridges: dict[SwitchSession, Bridge] = {}
        self._unconnected: list[Bridge] = []
        self._served_by_others: set[str] = set()  # uuids of the Controller rows seen to work
        self._network: Network | None = None  # as `defects` last got it
        self._findings: list[SettingFinding] | None = []  # None when outdated
        self._found_at: dict[str, float] = {}

    def set_up(self, listening: Listening, is_discovering: bool) -> None:
        """Say how bridges can reach the controller, and whether it takes any that does."""
        self._listening, self._is_discovering = listening, is_discovering

    def on_database(self, origin: Origin, root: RootRow | None) -> None:
        """Take a machine's settings as they are now, or None if they can no longer be read."""
        if root:
            self._databases[origin] = Machine(origin, root)
        else:
            self._databases.pop(origin, None)
        self._sessions = None

    def follow_switches(self) -> None:
        """Match bridges with the connected switches, if that is due. Call this on every tick."""
        sessions = list(self._registry.sessions.values())
        if sessions == self._sessions and not self._clock.is_due("settings", _REFRESH_SECONDS):
            return
        by_dpid: defaultdict[int | None, list[Bridge]] = defaultdict(list)
        for machine in distinct(self._databases.values()):
            for bridge in machine.bridges:
                by_dpid[bridge.row.dpid].append(bridge)
        self._bridges = {x: found for x in sessions if (found := bridge_of(x, by_dpid[x.dpid]))}
        ours = set(self._bridges.values())
        self._unconnected = [x for each in by_dpid.values() for x in each if x not in ours]
        rows = [row for bridge in self._unconnected for row in bridge.row.controller]
        known = self._served_by_others
        self._served_by_others = {x.uuid for x in rows if x.is_connected or x.uuid in known}
        self._sessions, self._findings = sessions, None
        self._name_machines()

    def is_checked(self, dpid: int) -> bool:
        """Say whether a switch's present settings are known."""
        return self._registry.sessions.get(dpid) in self._bridges

    def defects(self, network: Network) -> Iterator[str]:
        """Yield each setting that defeats the guarantee, with the command that mends it."""
        if network is not self._network:
            self._network, self._findings = network, None
        return (each.text for each in self._lasting_findings() if each.is_defect)

    def problems(self) -> Iterator[str]:
        """Yield what else is wrong with the bridges, also with those that have not connected."""
        return (each.text for each in self._lasting_findings() if not each.is_defect)

    def _expected(self) -> set[int]:
        return {each.dpid for each in self._network.switches} if self._network else set()

    def _name_machines(self) -> None:
        """Keep a name while the database or the switch is away, so that no switch is renamed."""
        sessions, expected = self._registry.sessions, self._expected()
        for dpid, host in list(self._named_at.items()):
            if (host_of(sessions[dpid]) != host) if dpid in sessions else dpid not in expected:
                del self.machines[dpid], self._named_at[dpid]
        for session, bridge in self._bridges.items():
            self.machines[session.dpid] = bridge.machine.name
            self._named_at[session.dpid] = host_of(session)

    def _lasting_findings(self) -> list[SettingFinding]:
        if self._findings is None:
            found = [*self._of_unconnected_bridges()]
            if self._network and self._bridges:
                found += (x for each in self._switches(self._network) for x in findings_of(each))
            now = self._clock.now
            self._found_at = since = {x.text: self._found_at.get(x.text, now) for x in found}
            self._findings = [each for each in found if now >= since[each.text] + each.patience]
        return self._findings

    def _of_unconnected_bridges(self) -> Iterator[SettingFinding]:
        if not self._listening:
            return
        sessions = self._registry.sessions
        missing = self._expected() - sessions.keys()
        for bridge in self._unconnected:
            # Where we have switches, a bridge whose controller has stopped is still that one's.
            has_worked = any(x.uuid in self._served_by_others for x in bridge.row.controller)
            may_join = self._is_discovering and not (has_worked and sessions)
            for text in obstacles(bridge, self._listening, may_join or bridge.row.dpid in missing):
                yield SettingFinding(text, is_defect=False, patience=_CONNECT_SECONDS)

    def _switches(self, network: Network) -> Iterator[CheckedSwitch]:
        by_dpid = {session.dpid: (session, bridge) for session, bridge in self._bridges.items()}
        addresses = {address: host for host in network.hosts for address in host.addresses}
        hosts: defaultdict[int, dict[int, list[Host]]] = defaultdict(dict)
        for host in network.hosts:
            hosts[host.switch].setdefault(host.port, []).append(host)

        def end(switch: int, port: int) -> Attached | None:
            known = by_dpid.get(network.switches[switch].dpid)
            return known[1].ports.get(port) if known else None

        for index, switch in enumerate(network.switches):
            if known := by_dpid.get(switch.dpid):
                far_ends = {x.tail_port: end(x.head, x.head_port) for x in network.arcs_from(index)}
                yield CheckedSwitch(
                    switch.name, *known, far_ends, hosts[index], addresses, self._is_discovering
                )
