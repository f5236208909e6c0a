"""Takes the switches' events, and keeps the controller's picture of the network up to date."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Iterator

from sidestep.controller.clock import Clock
from sidestep.controller.config import Config
from sidestep.controller.history import History
from sidestep.controller.planning.compiled import CompiledPlan
from sidestep.controller.switches.election import ControllerRole, Election
from sidestep.controller.switches.port_table import PortTable
from sidestep.controller.switches.registry import SwitchRegistry
from sidestep.controller.switches.rivals import RivalConnections
from sidestep.controller.switches.session import SwitchSession
from sidestep.controller.wire.messages import (
    Channel,
    PortDescription,
    Reply,
    RoleMessage,
    SwitchPort,
)
from sidestep.controller.wire.probes import LldpProbe
from sidestep.tables.errors import InputError
from sidestep.tables.model.network import LOCAL_PORT, MAX_PORT, Network
from sidestep.tables.model.plan import Plan
from sidestep.tables.openflow.flooding import METER_IDS
from sidestep.tables.openflow.pipeline import Drop, TableId
from sidestep.tables.openflow.rules import CONTROLLER

from .drops import DropTotals
from .end_to_end.frames import read_probe
from .end_to_end.pairs import PairChooser
from .end_to_end.prober import EndToEndProber
from .foreign_flows import ForeignFlowMonitor
from .hosts.port_roles import PortRoles
from .hosts.tracker import HostTracker
from .links.checks import LinkChecks
from .links.neighbours import ROUND_SECONDS, LldpNeighbours
from .links.states import LinkMonitor
from .packet_in import PacketIn, PacketInHandler
from .packet_in_flows import PacketInLimiter
from .settings.monitor import SettingsMonitor
from .topology.discovered import DiscoveredTopology
from .topology.source import TopologySource
from .topology.static import StaticTopology

log = logging.getLogger(__name__)

_EXTRA_PROBES_SECONDS = 0.2  # between two rounds of LLDP probes that events have asked for


class NetworkMonitor:
    """Knows the switches, links and hosts. It changes no forwarding rule.

    Each `on_` method takes one event from a switch. `observe` runs in every cycle, and does what
    depends on several switches or on a timeout.
    """

    def __init__(self, config: Config, clock: Clock, history: History) -> None:
        self._config, self._clock, self._history = config, clock, history
        self.registry = registry = SwitchRegistry(clock)
        self.rivals = RivalConnections(registry, clock)
        self.election = Election(registry, clock, config.is_alone)
        self._neighbours = neighbours = LldpNeighbours()
        self.foreign_flows = foreign = ForeignFlowMonitor(registry)
        self.links = LinkMonitor(registry, neighbours, foreign, clock, history, config.hold_down)
        self.link_checks = LinkChecks(
            registry, self.links, neighbours.signer, clock, config.host_mtu
        )
        self.ports = PortRoles(registry, neighbours, clock)
        self.drops = DropTotals(registry, clock)
        self.limiter = PacketInLimiter()
        chooser = PairChooser(registry, self.links, self.foreign_flows)
        self.end_to_end = EndToEndProber(
            registry, self.links, chooser, self.limiter, clock, config.probe_rate
        )
        self.settings = SettingsMonitor(registry, clock)
        self.topology: TopologySource = DiscoveredTopology(
            registry, neighbours, self.links, clock, history
        )
        self.network: Network | None = None  # the topology's, as of the last `observe`
        self._packet_ins = PacketInHandler(registry, self.ports, self.drops, clock)
        self._hosts_beside_file = HostTracker(registry, clock) if config.learn_hosts else None
        self._wants_extra_probes = False

    @property
    def is_discovering(self) -> bool:
        return isinstance(self.topology, DiscoveredTopology)

    @property
    def network_is_outdated(self) -> bool:
        return self.topology.network() is not self.network

    def use_file(self, network: Network, may_relay: bool) -> None:
        """Take the network from a file from now on."""
        parts = self.registry, self._neighbours, self.links, self._clock
        self.topology = StaticTopology(network, self._hosts_beside_file, *parts)
        self._packet_ins.may_relay = may_relay

    def observe(self, is_updating: bool) -> None:
        """Bring everything up to date. Each step builds on those before it."""
        # Which switches, links and hosts are there?
        for session in [each for each in self.registry.sessions.values() if each.has_timed_out]:
            self._end_session(session, "does not answer, so it is disconnected")
        self._admit_rivals()
        self._packet_ins.retry_held(self.topology)
        if isinstance(self.topology, DiscoveredTopology):
            self.topology.name_machines(self.settings.machines)
        self.topology.expire()
        self.follow_topology()
        # Are we the master, and which rules do the switches hold?
        self._elect_and_read()
        self.foreign_flows.update(learns_hosts=self.topology.hosts is not None)
        # Which links work?
        self.links.update()
        may_probe = self.election.role is ControllerRole.MASTER and not is_updating
        if self._wants_extra_probes and may_probe:
            self._send_extra_probes()
        # Which ports lead to hosts, and have hosts moved?
        if self.network:
            hosts = self.topology.hosts
            self.ports.update(self.network, learns_hosts=hosts is not None)
            if hosts:
                hosts.prober.probe(self.ports.of_switch, self.links.reachable_switches())

    def probe_end_to_end(self, plan: CompiledPlan | None) -> None:
        """Send the end-to-end probes that are due. `plan` is None unless all switches hold it."""
        if self.election.role is not ControllerRole.MASTER:
            self.end_to_end.stand_by()
        elif self.network:
            self.end_to_end.probe(self.network, plan)

    def next_round(self, plan: Plan | None) -> None:
        """Once a second, send the LLDP probes, and take up the counts of that second."""
        if not self._clock.is_due("round", ROUND_SECONDS):
            return
        sessions = self._send_probes()
        if len(sessions) == len(self.registry.all_managed()):  # or else silence shows nothing
            self._neighbours.next_round()
        self.limiter.next_second()
        self.drops.follow_switches()
        has_role = self.election.role is not ControllerRole.CANDIDATE
        if plan and has_role and not self.registry.is_reading:
            self.link_checks.next_round(plan)

    def follow_topology(self) -> None:
        """Expect the switches and links that the topology has now."""
        if self.network_is_outdated:
            self.network = self.topology.network()
            self.registry.expect(self.network)
            self.links.expect(self.network)

    def problems(self) -> Iterator[str]:
        """Yield what the operator should put right."""
        if self.network:
            yield from self.settings.defects(self.network)
        yield from self.settings.problems()
        yield from self.rivals.problems()
        yield from self.foreign_flows.problems()
        yield from self.end_to_end.problems()
        yield from self.topology.problems()
        yield from self.ports.problems()
        yield from self.link_checks.problems()
        for session in self.registry.all_managed():
            if self._config.flood_rate and session.features.highest_meter < METER_IDS[0]:
                yield f"{session.label} has no meters, so nothing limits its hosts' broadcasts"
            if not session.features.has_extensions:
                yield (
                    f"{session.label} lacks the actions that Open vSwitch adds to OpenFlow, so "
                    "broadcasts from and to its hosts go through the controller"
                )
        yield from self.drops.problems()

    def forget(self, name: str) -> str:
        """Forget a discovered switch that is not connected, and return its name."""
        dpid = self.registry.dpid_named(name)
        name = self.registry.name(dpid)
        if not isinstance(self.topology, DiscoveredTopology):
            raise InputError(f"{name} is in the file; take it out there, and reload with SIGHUP")
        if dpid in self.registry.sessions:
            raise InputError(f"{name} is connected, so it would be found again at once")
        is_stored = any(at.dpid == dpid for ends in self.links.by_ends for at in ends)
        if is_stored and self.election.role is ControllerRole.STANDBY:
            raise InputError("this controller is a standby; tell the master, and this one follows")
        self.topology.remove_switch(dpid, "the operator says that it has gone for good")
        self.follow_topology()
        return name

    def on_connected(
        self, channel: Channel, dpid: int, ports: Iterable[PortDescription], table_count: int
    ) -> None:
        if dpid in self.registry.sessions:
            self.rivals.add(channel, dpid, PortTable(ports), table_count)
        else:
            self._start_session(channel, dpid, PortTable(ports), table_count)

    def on_disconnected(self, channel: Channel) -> None:
        self.rivals.by_channel.pop(channel, None)
        if session := self.registry.session_on(channel):
            self._end_session(session, "disconnected")
            self._admit_rivals()

    def on_reply(self, channel: Channel, xid: int, reply: Reply) -> None:
        if not (session := self.registry.session_on(channel)):
            return
        rules, was_writing = session.rules, session.is_writing
        were_unknown = session.rules_are_unknown
        if isinstance(reply, RoleMessage):
            self.election.on_role_reply(session, reply)
        session.on_reply(xid, reply)
        if session.rules is not rules:
            self._on_rules_read(session, is_first=rules is None, were_unknown=were_unknown)
        if session.rules is not rules or (was_writing and not session.is_writing):
            self._wants_extra_probes = True  # until now, it may have had no flow for them

    def on_port_status(self, channel: Channel, port: PortDescription, is_deleted: bool) -> None:
        if rival := self.rivals.by_channel.get(channel):
            rival.ports.update_port(port, is_deleted)
        if not (session := self.registry.session_on(channel)):
            return
        at, was_live = SwitchPort(session.dpid, port.number), session.ports.is_live(port.number)
        session.ports.update_port(port, is_deleted)
        if not session.ports.is_live(port.number):
            self._neighbours.forget(at)
        elif not was_live and self.topology.hosts:
            self.topology.hosts.prober.on_port_up(at)
        self.registry.ports_changed()
        self.ports.check_again(at)
        self._wants_extra_probes = True
        self.links.update()  # now, or a short flap would go uncounted

    def on_packet_in(self, channel: Channel, port: int, table: int, data: bytes) -> None:
        session = self.registry.session_on(channel)
        if not session or session is not self.registry.managed(session.dpid):
            return
        body = read_probe(data)
        if body and port == CONTROLLER:  # only a controller can send a frame from there
            if not session.role.may_write:
                self.end_to_end.on_report(body)
            return
        if body and self.end_to_end.on_probe(session.dpid, table, body):
            return
        if port not in session.ports or (port > MAX_PORT and port != LOCAL_PORT):
            return
        at, probe = SwitchPort(session.dpid, port), self._neighbours.signer.read(data)
        if not self.limiter.admits(session, port, table):
            if table != TableId.LEARN:  # those are copies
                self.drops.count(at, Drop.CONTROLLER_BUSY)
        elif probe and (probe.is_ours or not session.role.may_write):
            self._on_probe(at, probe, len(data))
        elif not body:
            session.ports.heard_on(port)
            if session.role.may_write:
                self._packet_ins.handle(self.topology, PacketIn(at, table, data, self._clock.now))

    def _on_probe(self, receiver: SwitchPort, probe: LldpProbe, length: int) -> None:
        if receiver.port == LOCAL_PORT:
            return
        self.links.on_probe(receiver, probe.sender)
        if probe.sender != receiver:
            self._neighbours.on_probe(receiver, probe.sender)
            self.link_checks.on_probe(receiver, probe, length)
            # A standby cannot check the master's signature, so it lets no probe make a link.
            if probe.is_ours and isinstance(self.topology, DiscoveredTopology):
                self.topology.on_probe(receiver, probe.sender)

    def _on_rules_read(self, session: SwitchSession, is_first: bool, were_unknown: bool) -> None:
        """Take up the state that is stored on a switch, unless we know better.

        `is_first` says that this session had not read it before.
        """
        is_returning = session.dpid in self.registry.ever_read
        self.registry.ever_read.add(session.dpid)
        if is_first:
            name = self.registry.name(session.dpid)
            self._history.record("switch_up", f"{name} is connected", f"{session.dpid:016x}")
        if is_first and is_returning and session.rules and not session.rules.flows:
            self._reset(session.dpid, session.ports)  # it is empty, so it is a new switch
        elif not is_returning or (were_unknown and not (is_first and session.role.may_write)):
            is_standby = self.election.role is ControllerRole.STANDBY
            self.topology.restore(session, overwrite=is_standby or not is_first)

    def _elect_and_read(self) -> None:
        self.election.update()
        self.registry.read_unknown(is_standby=self.election.role is ControllerRole.STANDBY)

    def _send_extra_probes(self) -> None:
        if self._clock.is_due("extra probes", _EXTRA_PROBES_SECONDS):
            self._wants_extra_probes = False
            self._send_probes()

    def _send_probes(self) -> list[SwitchSession]:
        """Probe the switches that are done with their last probes, and return them.

        More probes would only put a switch, or the controller, further behind.
        """
        sessions = [x for x in self.registry.all_managed() if x.caught_up_to >= x.probed_at]
        for session in sessions:
            session.probed_at = self._clock.now
        self._neighbours.send_probes(sessions)
        role = self.election.role
        if role is not ControllerRole.CANDIDATE:  # a standby hears the master's
            self.ports.expect_probes(sessions)
        master_probes = role is ControllerRole.STANDBY and self._neighbours.heard_in_this_round
        if role is ControllerRole.MASTER or master_probes:
            self.links.liveness.expect_probes({session.dpid for session in sessions})
        return sessions

    def _reset(self, dpid: int, ports: Iterable[int]) -> None:
        """Forget what was known of a switch and these ports, because it has come back new."""
        self.links.reset(dpid)
        self.ports.reset(dpid)
        if self.topology.hosts:
            for port in ports:
                reason = "its switch has come back new"
                self.topology.hosts.forget_all_at(SwitchPort(dpid, port), reason)

    def _admit_rivals(self) -> None:
        while rival := self.rivals.take_successor():
            if old := self.registry.sessions.get(rival.dpid):
                self._end_session(old, f"has connected anew, from {rival.channel.address}")
            self._start_session(rival.channel, rival.dpid, rival.ports, rival.table_count)

    def _start_session(self, channel: Channel, dpid: int, ports: PortTable, tables: int) -> None:
        session = self.registry.add(channel, dpid, ports, tables)
        replaced = self.registry.replaced_ports(session)
        if isinstance(self.topology, DiscoveredTopology):
            self.topology.on_connected(session, replaced)
        if replaced:
            self._reset(dpid, replaced)
        self.follow_topology()
        self._elect_and_read()

    def _end_session(self, session: SwitchSession, event: str) -> None:
        if session.rules:
            log.warning(f"{session.label} {event}")
            name = self.registry.name(session.dpid)
            self._history.record("switch_down", f"{name} {event}", f"{session.dpid:016x}")
        for port in session.ports:
            self._neighbours.forget(SwitchPort(session.dpid, port))
            self.ports.check_again(SwitchPort(session.dpid, port))
        self.registry.remove(session)
        self._wants_extra_probes = True  # to learn soon whether it still forwards
