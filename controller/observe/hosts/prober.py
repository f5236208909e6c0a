"""Probes for hosts on the ports that they may have moved to without sending anything.

A server with an active-backup bond does that: it changes its port, and may then only answer.
"""

from __future__ import annotations

from collections.abc import Container, Iterator, Mapping
from functools import lru_cache
from ipaddress import ip_address
from itertools import islice

from sidestep.controller.clock import Clock
from sidestep.controller.switches.registry import SwitchRegistry
from sidestep.controller.wire.frames import address_request
from sidestep.controller.wire.messages import PacketOut, SwitchPort
from sidestep.tables.model.hosts import is_ipv6
from sidestep.tables.model.network import MAX_PORT

from .port_roles import PortSets
from .table import HostTable

_ROUND_SECONDS = 0.2
_NEW_PORT_SECONDS = 5  # a bond may wait so long before it takes a port back
_FORMER_PORT_SECONDS = 3600  # since the host left it, or since it came up
_MAX_REQUESTS = 100  # in each round


class HostProber:
    """Sends ARP requests or neighbour solicitations for hosts to ports where they may be."""

    def __init__(self, hosts: HostTable, registry: SwitchRegistry, clock: Clock) -> None:
        self._hosts, self._registry, self._clock = hosts, registry, clock
        self._former: dict[str, tuple[SwitchPort, float]] = {}  # by MAC: the port it left, and when
        self._came_up_at: dict[SwitchPort, float] = {}
        self._sent = 0  # so that each gets its turn where there are too many

    def on_host_moved(self, mac: str, before: SwitchPort | None, now: SwitchPort) -> None:
        if before:
            self._former[mac] = before, self._clock.now
        elif mac in self._former and self._former[mac][0] == now:
            del self._former[mac]

    def on_port_up(self, at: SwitchPort) -> None:
        self._came_up_at[at] = now = self._clock.now
        self._former.update({mac: (at, now) for mac, x in self._former.items() if x[0] == at})

    def probe(self, ports: Mapping[int, PortSets], reachable: Container[int]) -> None:
        """Send a round of requests, if one is due."""
        if not self._clock.is_due("host probes", _ROUND_SECONDS):
            return
        oldest = self._clock.now - _NEW_PORT_SECONDS
        self._came_up_at = {at: when for at, when in self._came_up_at.items() if when > oldest}
        self._former = {mac: x for mac, x in self._former.items() if mac in self._hosts.by_mac}
        flooded = (SwitchPort(dpid, port) for dpid, each in ports.items() for port in each.flooded)
        edge = {at for at in flooded if at.port <= MAX_PORT and self._registry.may_carry(at)}
        wanted = list(self._places_to_probe(edge, reachable))
        start = self._sent % len(wanted) if len(wanted) > _MAX_REQUESTS else 0
        for mac, at in islice(wanted[start:] + wanted[:start], _MAX_REQUESTS):
            self._sent += 1
            request = PacketOut(self._request_for(mac), (at.port,))
            self._registry.sessions[at.dpid].send_as_master([request])

    def _places_to_probe(
        self, edge: set[SwitchPort], reachable: Container[int]
    ) -> Iterator[tuple[str, SwitchPort]]:
        """Yield each host's MAC with the ports to try.

        Those are all empty ports if its own is down, and else the ones that have just come up. The
        port that it last left is tried too.
        """
        registry = self._registry
        empty = sorted(edge - self._hosts.by_port.keys())
        new = [at for at in empty if at in self._came_up_at]
        for mac, host in self._hosts.by_mac.items():
            is_down = host.at.dpid in registry.sessions and not registry.may_carry(host.at)
            ports = empty if is_down or host.at.dpid not in reachable else new
            former, since = self._former.get(mac, (None, 0))
            if former and former in edge and self._clock.now < since + _FORMER_PORT_SECONDS:
                ports = list(dict.fromkeys([former, *ports]))
            if host.addresses:
                yield from ((mac, at) for at in ports)

    def _request_for(self, mac: str) -> bytes:
        """Return a request in the name of the host's nearest neighbour by address.

        A host may ignore a request from an address that it has no route to.
        """
        owners = self._hosts.owners
        address = min(self._hosts.by_mac[mac].addresses, key=is_ipv6)
        others = [x for x, owner in owners.items() if owner != mac and not is_ipv6(x)]
        if is_ipv6(address) or not others:
            return address_request(mac, address)
        nearest = min(others, key=lambda other: _number(other) ^ _number(address))
        return address_request(mac, address, (owners[nearest], nearest))


@lru_cache(maxsize=1 << 12)
def _number(address: str) -> int:
    return int(ip_address(address))
