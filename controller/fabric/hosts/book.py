"""The hosts that have been learnt. Every table here is bounded, whatever hosts send."""

from __future__ import annotations

import logging
from collections.abc import Callable
from dataclasses import dataclass, field

from sidestep.controller.wire.sightings import End
from sidestep.tables.model.hosts import is_ipv6

log = logging.getLogger(__name__)

MOST_HOSTS, MOST_ON_A_PORT, MOST_ADDRESSES = 2048, 128, 16


@dataclass
class KnownHost:
    end: End
    addresses: list[str] = field(default_factory=list)  # the oldest first


class HostBook:
    def __init__(self, end_name: Callable[[End], str]) -> None:
        self._end_name = end_name
        self.by_mac: dict[str, KnownHost] = {}
        self.by_end: dict[End, list[str]] = {}
        self.owners: dict[str, str] = {}  # address -> MAC
        self.version = 0
        self._is_full = False

    def learn(self, end: End, mac: str) -> bool:
        """Say whether the host is known at this port now."""
        host = self.by_mac.get(mac)
        if host and host.end == end:
            return True
        if not self._has_room(end, is_new=not host):
            return False
        if host:
            log.info(f"host {mac} moved from {self._end_name(host.end)} to {self._end_name(end)}")
            self._unplug(mac)
        else:
            log.info(f"host {mac} is at {self._end_name(end)}")
        self.by_mac.setdefault(mac, KnownHost(end)).end = end
        self.by_end.setdefault(end, []).append(mac)
        self.version += 1
        return True

    def learn_address(self, mac: str, address: str, is_claim: bool) -> None:
        """Only a claim takes an address from another host, or adds a second of its IP version."""
        own = self.by_mac[mac].addresses
        is_first = not any(is_ipv6(each) == is_ipv6(address) for each in own)
        if address in own or not (is_claim or (is_first and address not in self.owners)):
            return
        if address in self.owners:
            self.by_mac[self.owners[address]].addresses.remove(address)
        own.append(address)
        self.owners[address] = mac
        self.version += 1
        if len(own) > MOST_ADDRESSES:
            del self.owners[own.pop(0)]
        else:
            log.info(f"host {mac} has {address}")

    def forget(self, mac: str, reason: str) -> None:
        log.info(f"host {mac} at {self._end_name(self.by_mac[mac].end)} is forgotten: {reason}")
        self._unplug(mac)
        for address in self.by_mac.pop(mac).addresses:
            del self.owners[address]
        self._is_full = False

    def forget_all_at(self, end: End, reason: str) -> None:
        for mac in list(self.by_end.get(end, ())):
            self.forget(mac, reason)

    def _has_room(self, end: End, is_new: bool) -> bool:
        # Known hosts stay, so that made-up ones cannot push a real one out.
        port_is_full = len(self.by_end.get(end, ())) >= MOST_ON_A_PORT
        if not port_is_full and not (is_new and len(self.by_mac) >= MOST_HOSTS):
            return True
        if not self._is_full:
            limit = f"{MOST_ON_A_PORT} on a port" if port_is_full else f"{MOST_HOSTS} in all"
            log.warning(f"further hosts at {self._end_name(end)} are ignored: the limit is {limit}")
        self._is_full = True
        return False

    def _unplug(self, mac: str) -> None:
        end = self.by_mac[mac].end
        self.by_end[end].remove(mac)
        if not self.by_end[end]:
            del self.by_end[end]
        self.version += 1
