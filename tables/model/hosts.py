"""Hosts, and the checks on their addresses. Forwarding goes by MAC; IP addresses serve the lab."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from functools import lru_cache
from ipaddress import ip_address, ip_network

from sidestep.tables.errors import InputError

from .shaping import UNSHAPED, Shaping

_UNICAST_MAC = re.compile(r"[0-9a-f][02468ace](:[0-9a-f]{2}){5}")


@dataclass(frozen=True)
class Host:
    """A MAC on a switch port, which hosts may share. Addresses are in their shortest form."""

    name: str
    switch: int
    port: int
    mac: str
    addresses: tuple[str, ...] = ()
    prefixes: tuple[str, ...] = ()  # networks that it routes to
    shaping: Shaping = field(default=UNSHAPED, compare=False)  # of its cable

    def __post_init__(self) -> None:
        if not is_unicast_mac(self.mac):
            raise InputError(f"host {self.name}: {self.mac!r} is no lower-case unicast MAC")
        try:
            shortest = (*map(address_of, self.addresses), *map(prefix_of, self.prefixes))
        except InputError as error:
            raise InputError(f"host {self.name}: {error}") from None
        for written, wanted in zip(self.addresses + self.prefixes, shortest):
            if written != wanted:
                raise InputError(f"host {self.name}: {written} must be written {wanted}")

    @property
    def ipv4(self) -> list[str]:
        return [address for address in self.addresses if not is_ipv6(address)]

    @property
    def ipv6(self) -> list[str]:
        return [address for address in self.addresses if is_ipv6(address)]

    @property
    def ip(self) -> str | None:
        """The first IPv4 address, or else the first IPv6 one."""
        return next(iter(self.ipv4 or self.addresses), None)


def is_ipv6(address: str) -> bool:
    return ":" in address


def is_unicast_mac(mac: str) -> bool:
    return bool(_UNICAST_MAC.fullmatch(mac))


@lru_cache(maxsize=1 << 14)
def address_of(text: str) -> str:
    """Return an IP address in its shortest form."""
    try:
        return str(ip_address(ip_address(text).packed))  # without a zone such as %eth0
    except ValueError:
        raise InputError(f"{text[:60]!r} is no IPv4 address and no IPv6 address") from None


def is_unicast(address: str) -> bool:
    """Say whether a host can have this IP address as its own."""
    ip = ip_address(address)
    return not (ip.is_multicast or ip.is_unspecified or ip.is_loopback or set(ip.packed) == {255})


def prefix_of(text: str) -> str:
    """Return a network such as 10.1.0.0/16 in its shortest form."""
    try:
        network = ip_network(text.replace("%", " "), strict=False)
    except ValueError:
        raise InputError(f"{text[:60]!r} is no prefix, such as 10.1.0.0/16") from None
    if network.network_address != ip_address(text.partition("/")[0]):
        raise InputError(f"the prefix {text} has host bits set; did you mean {network}?")
    if network.num_addresses == 1:
        raise InputError(f"the prefix {text} is a single address; list it under addresses")
    return str(network)


def address_pairs(source: Host, destination: Host) -> list[tuple[str, str]]:
    """Return the addresses to talk between, for each IP version that both have, IPv4 first."""
    return [*zip(source.ipv4[:1], destination.ipv4), *zip(source.ipv6[:1], destination.ipv6)]
