"""Learns hosts from their frames, follows them when they move, and forgets them."""

from __future__ import annotations

from collections.abc import Container, Iterator, Mapping
from ipaddress import ip_address

from sidestep.controller.clock import Clock
from sidestep.controller.observe.stored_state import stored_hosts
from sidestep.controller.switches.registry import SwitchRegistry
from sidestep.controller.switches.session import SwitchSession
from sidestep.controller.wire.frames import HostFrame
from sidestep.controller.wire.messages import SwitchPort
from sidestep.tables.model.hosts import Host

from .prober import HostProber
from .table import HostTable

_UNPLUGGED_SECONDS = 1


class HostTracker(HostTable):
    """A host table that follows the hosts' frames and their ports."""

    def __init__(self, registry: SwitchRegistry, clock: Clock) -> None:
        super().__init__(registry.port_name)
        self._registry, self._clock = registry, clock
        self._unplugged_since: dict[SwitchPort, float] = {}
        self.prober = HostProber(self, registry, clock)

    def learn(self, at: SwitchPort, frame: HostFrame) -> bool:
        """Learn a frame's sender and its address, and say whether there was room for it."""
        before = self.port_of(frame.mac)
        if not self.add(at, frame.mac):
            return False
        if before != at:
            self.prober.on_host_moved(frame.mac, before, at)
        if frame.address:
            self.add_address(frame.mac, frame.address, frame.is_claim)
        return True

    def restore(
        self, session: SwitchSession, link_ports: Container[SwitchPort], overwrite: bool
    ) -> None:
        """Take up the hosts that are stored on a switch. With `overwrite`, they win over ours."""
        stored = list(stored_hosts(session))
        if overwrite:
            macs = {mac for _, mac, _ in stored}
            for mac, host in list(self.by_mac.items()):
                if host.at.dpid == session.dpid and mac not in macs:
                    self.forget(mac, "the master has forgotten it")
        for at, mac, address in stored:
            if at not in link_ports and (overwrite or self.port_of(mac) in (None, at)):
                free = None if address in self.owners and not overwrite else address
                self.learn(at, HostFrame(mac, mac, free, is_claim=True))

    def expire(self) -> None:
        """Forget the hosts whose port has been down for a second, and those that are no hosts."""
        registry, now = self._registry, self._clock.now
        # A switch's own interfaces send frames too, and look like hosts until it connects.
        for mac, host in list(self.by_mac.items()):
            if host.at.dpid in registry.sessions and registry.is_switch_interface(mac, host.at):
                self.forget(mac, "it is a switch's port")
        self._unplugged_since = {
            at: self._unplugged_since.get(at, now)
            for at in self.by_port
            if registry.managed(at.dpid) and not registry.may_carry(at)
        }
        for at, since in self._unplugged_since.items():
            if now >= since + _UNPLUGGED_SECONDS:
                self.forget_all_at(at, "its port is down")

    def as_hosts(self, index: Mapping[int, int], reserved: Container[str] = ()) -> Iterator[Host]:
        """Yield the hosts for a network, sorted. `index` has its switches' indexes by dpid."""
        for mac, host in sorted(self.by_mac.items(), key=lambda item: (item[1].at, item[0])):
            addresses = sorted((x for x in host.addresses if x not in reserved), key=_address_order)
            yield Host(mac, index[host.at.dpid], host.at.port, mac, tuple(addresses))


def _address_order(address: str) -> tuple[int, int]:
    ip = ip_address(address)
    return ip.version, int(ip)
