"""Handles the hosts' frames that switches send to the controller."""

from __future__ import annotations

from collections import deque
from typing import NamedTuple

from sidestep.controller.clock import Clock
from sidestep.controller.switches.registry import SwitchRegistry
from sidestep.controller.wire.frames import CONTROLLER_MAC, HostFrame, read_host_frame
from sidestep.controller.wire.messages import SwitchPort
from sidestep.controller.wire.probes import PROBE_MAC
from sidestep.tables.model.hosts import is_unicast_mac
from sidestep.tables.openflow.flooding import decoded
from sidestep.tables.openflow.pipeline import Drop, TableId

from .drops import DropTotals
from .hosts.port_roles import PortRole, PortRoles
from .hosts.relay import HostRelay
from .topology.source import TopologySource

_MAX_HELD = 4096
_HOLD_SECONDS = 3


class PacketIn(NamedTuple):
    """A frame that a switch sent to the controller."""

    at: SwitchPort  # where it came in
    table: int  # whose flow sent it, which tells why
    data: bytes
    time: float


class PacketInHandler:
    """Learns a frame's sender, and then delivers the frame or counts it as dropped."""

    def __init__(
        self, registry: SwitchRegistry, ports: PortRoles, drops: DropTotals, clock: Clock
    ) -> None:
        self._registry, self._ports, self._drops, self._clock = registry, ports, drops, clock
        self._relay = HostRelay(registry, ports, clock)
        self._held: deque[PacketIn] = deque()  # until their ports are checked
        self.may_relay = True

    def retry_held(self, topology: TopologySource) -> None:
        for _ in range(len(self._held)):
            self.handle(topology, self._held.popleft())

    def handle(self, topology: TopologySource, packet: PacketIn) -> None:
        at, frame = packet.at, read_host_frame(packet.data)
        if packet.table == TableId.LEARN:  # a copy, which may show a known host's new address
            if frame and topology.hosts and topology.hosts.port_of(frame.mac) == at:
                topology.hosts.learn(at, frame)
        elif packet.table == TableId.DECODE:  # a broadcast's copy, which its switch cannot restore
            if data := decoded(packet.data):
                self._relay.flood_at(at.dpid, data, at)
        elif packet.data[:6].hex(":") == PROBE_MAC:  # another controller's
            self._drops.count(at, Drop.LINK_LOCAL)
        elif not frame or self._registry.is_switch_interface(frame.mac, at):
            self._drops.count(at, Drop.STRAY)
        elif packet.table == TableId.ADMIT:
            self._handle_unknown_sender(topology, packet, frame)
        elif self._ports.role_of(at) is not PortRole.LINK:
            self._deliver(topology, packet, frame)
        elif is_unicast_mac(frame.to):  # its first switch already knew more than this one
            self._deliver(topology, packet, frame, may_flood=False)
        else:
            self._drops.count(at, Drop.STRAY)
            topology.on_host_on_link(at, frame)

    def _handle_unknown_sender(
        self, topology: TopologySource, packet: PacketIn, frame: HostFrame
    ) -> None:
        role = self._ports.role_of(packet.at)
        if role is PortRole.UNCHECKED:
            if len(self._held) < _MAX_HELD and self._clock.now < packet.time + _HOLD_SECONDS:
                self._held.append(packet)
            else:
                self._drops.count(packet.at, Drop.CONTROLLER_BUSY)
        elif role is not PortRole.EDGE:
            self._drops.count(packet.at, Drop.STRAY)
        elif topology.admit(packet.at, frame):
            self._deliver(topology, packet, frame)
        else:
            self._drops.count(packet.at, Drop.UNKNOWN_SOURCE)

    def _deliver(
        self, topology: TopologySource, packet: PacketIn, frame: HostFrame, may_flood: bool = True
    ) -> None:
        to = topology.port_of(frame.to)
        if frame.to == CONTROLLER_MAC or to == packet.at:
            return
        if not self.may_relay:
            self._drops.count(packet.at, Drop.UNSUPPORTED)
        elif to:
            self._relay.send(packet.data, packet.at, to.dpid, (to.port,))
        elif may_flood:
            self._relay.flood(packet.data, frame, packet.at)
        else:
            self._drops.count(packet.at, Drop.UNKNOWN_DESTINATION)
