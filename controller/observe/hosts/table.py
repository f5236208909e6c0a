"""The hosts that have been learnt. Every table here is bounded, whatever hosts send."""

from __future__ import annotations

import logging
from collections.abc import Callable
from dataclasses import dataclass, field

from sidestep.controller.wire.messages import SwitchPort
from sidestep.tables.model.hosts import is_ipv6

log = logging.getLogger(__name__)

MAX_HOSTS, MAX_ON_A_PORT, MAX_ADDRESSES = 2048, 128, 16


@dataclass
class LearntHost:
    """Where a MAC is, and the IP addresses that it was seen to have."""

    at: SwitchPort
    addresses: list[str] = field(default_factory=list)  # the oldest first


class HostTable:
    """The learnt hosts, by MAC, by port and by address."""

    def __init__(self, port_name: Callable[[SwitchPort], str]) -> None:
        self._port_name = port_name
        self.by_mac: dict[str, LearntHost] = {}
        self.by_port: dict[SwitchPort, list[str]] = {}
        self.owners: dict[str, str] = {}  # address -> MAC
        self.version = 0  # rises with every change
        self._is_full = False

    def port_of(self, mac: str) -> SwitchPort | None:
        return self.by_mac[mac].at if mac in self.by_mac else None

    def add(self, at: SwitchPort, mac: str) -> bool:
        """Put a host on this port, and say whether there was room."""
        host = self.by_mac.get(mac)
        if host and host.at == at:
            return True
        if not self._has_room(at, is_new=not host):
            return False
        if host:
            log.info(f"host {mac} moved from {self._port_name(host.at)} to {self._port_name(at)}")
            self._unplug(mac)
        else:
            log.info(f"host {mac} is at {self._port_name(at)}")
        self.by_mac.setdefault(mac, LearntHost(at)).at = at
        self.by_port.setdefault(at, []).append(mac)
        self.version += 1
        return True

    def add_address(self, mac: str, address: str, is_claim: bool) -> None:
        """Give a host an address that it was seen to send from.

        A router sends from many, so only a claim takes an address from another host, or adds a
        second of the same IP version.
        """
        own = self.by_mac[mac].addresses
        is_first = not any(is_ipv6(each) == is_ipv6(address) for each in own)
        if address in own or not (is_claim or (is_first and address not in self.owners)):
            return
        if address in self.owners:
            self.by_mac[self.owners[address]].addresses.remove(address)
        own.append(address)
        self.owners[address] = mac
        self.version += 1
        if len(own) > MAX_ADDRESSES:
            del self.owners[own.pop(0)]
        else:
            log.info(f"host {mac} has {address}")

    def forget(self, mac: str, reason: str) -> None:
        log.info(f"host {mac} at {self._port_name(self.by_mac[mac].at)} is forgotten: {reason}")
        self._unplug(mac)
        for address in self.by_mac.pop(mac).addresses:
            del self.owners[address]
        self._is_full = False

    def forget_all_at(self, at: SwitchPort, reason: str) -> None:
        for mac in list(self.by_port.get(at, ())):
            self.forget(mac, reason)

    def _has_room(self, at: SwitchPort, is_new: bool) -> bool:
        # Known hosts stay, so that made-up ones cannot push a real one out.
        port_is_full = len(self.by_port.get(at, ())) >= MAX_ON_A_PORT
        if not port_is_full and not (is_new and len(self.by_mac) >= MAX_HOSTS):
            return True
        if not self._is_full:
            limit = f"{MAX_ON_A_PORT} on a port" if port_is_full else f"{MAX_HOSTS} in all"
            log.warning(f"further hosts at {self._port_name(at)} are ignored: the limit is {limit}")
        self._is_full = True
        return False

    def _unplug(self, mac: str) -> None:
        at = self.by_mac[mac].at
        self.by_port[at].remove(mac)
        if not self.by_port[at]:
            del self.by_port[at]
        self.version += 1
