"""Delivers the frames that the switches have no flow for yet, straight to the hosts' ports."""

from __future__ import annotations

from collections import Counter

from sidestep.controller.clock import Clock
from sidestep.controller.switches.registry import SwitchRegistry
from sidestep.controller.wire.frames import HostFrame, address_request
from sidestep.controller.wire.messages import PacketOut, SwitchPort
from sidestep.tables.model.hosts import is_unicast_mac

from .port_roles import PortRoles

_STREAM_FRAMES = 20  # in a second


class HostRelay:
    """Sends a host's frame on by packet-out, but never to a switch that no links lead to."""

    def __init__(self, registry: SwitchRegistry, ports: PortRoles, clock: Clock) -> None:
        self._registry, self._ports, self._clock = registry, ports, clock
        self._flooded_for: Counter[str] = Counter()  # frames in this second, by unknown MAC

    def send(self, data: bytes, came_from: SwitchPort, dpid: int, ports: tuple[int, ...]) -> None:
        session = self._registry.managed(dpid)
        if ports and session and self._ports.are_joined(dpid, came_from.dpid):
            session.send_as_master([PacketOut(data, ports)])

    def flood(self, data: bytes, frame: HostFrame, came_from: SwitchPort) -> None:
        """Send a frame to all edge ports. If it is of a stream, also make its receiver speak.

        A host that only listens would never be learnt, and all its traffic would pass through here.
        """
        self._flood(data, came_from)
        if frame.to_address and is_unicast_mac(frame.to):
            if self._clock.is_due("flood counts", 1):
                self._flooded_for.clear()
            self._flooded_for[frame.to] += 1
            if self._flooded_for[frame.to] == _STREAM_FRAMES:
                self._flood(address_request(frame.to, frame.to_address), came_from)

    def flood_at(self, dpid: int, data: bytes, came_from: SwitchPort) -> None:
        """Send a frame to one switch's edge ports."""
        if ports := self._ports.of_switch.get(dpid):
            others = sorted(port for port in ports.flooded if (dpid, port) != came_from)
            self.send(data, came_from, dpid, tuple(others))

    def _flood(self, data: bytes, came_from: SwitchPort) -> None:
        for dpid in self._ports.of_switch:
            self.flood_at(dpid, data, came_from)
