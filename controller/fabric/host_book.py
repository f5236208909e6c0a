"""The hosts that discovery has seen. Every table here is bounded, whatever hosts send."""

from __future__ import annotations

import logging
from collections.abc import Callable
from dataclasses import dataclass, field

from sidestep.controller.wire.sightings import End

log = logging.getLogger(__name__)

MOST_HOSTS, MOST_ON_A_PORT, MOST_ADDRESSES = 2048, 32, 16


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

    def learn(self, end: End, mac: str, address: str | None, is_claim: bool) -> None:
        """Only a claim takes an address from another host, or adds one to a known host."""
        host = self.by_mac.get(mac)
        if host and host.end != end and self._has_room(end, is_new=False):
            log.info(f"host {mac} moved from {self._end_name(host.end)} to {self._end_name(end)}")
            self._unplug(mac)
            self._plug(mac, end)
        if address is None or self.owners.get(address) == mac:
            return
        if not is_claim and (host or address in self.owners):
            return
        if not host and not self._has_room(end, is_new=True):
            return
        if address in self.owners:
            self._release(address)
        if not host:
            host = self.by_mac[mac] = KnownHost(end)
            self._plug(mac, end)
        host.addresses.append(address)
        self.owners[address] = mac
        self.version += 1
        log.info(f"host {mac} at {self._end_name(host.end)} has {address}")
        if len(host.addresses) > MOST_ADDRESSES:
            self._release(host.addresses[0])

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

    def _release(self, address: str) -> None:
        mac = self.owners[address]
        if self.by_mac[mac].addresses == [address]:
            self.forget(mac, f"another host has {address} now")
        else:
            self.by_mac[self.owners.pop(address)].addresses.remove(address)

    def _plug(self, mac: str, end: End) -> None:
        self.by_mac[mac].end = end
        self.by_end.setdefault(end, []).append(mac)
        self.version += 1

    def _unplug(self, mac: str) -> None:
        end = self.by_mac[mac].end
        self.by_end[end].remove(mac)
        if not self.by_end[end]:
            del self.by_end[end]
        self.version += 1
