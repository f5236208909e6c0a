"""Builds a probe as a whole Ethernet frame, so that it needs no ARP and no way back."""

from __future__ import annotations

import struct
from functools import lru_cache
from ipaddress import ip_address

from sidestep.tables.model.hosts import Host, address_pairs, is_ipv6
from sidestep.tables.openflow.rules import ETH_TYPE_IPV4, ETH_TYPE_IPV6

UDP_PORT = 4747
_UDP, _TTL = 17, 64


def unicast_frame(source: Host, destination: Host, prefer_ipv6: bool, payload: bytes) -> bytes:
    """Return a UDP frame from one host to another.

    Between hosts that share no IP version, it has the addresses of a DHCP request.
    """
    head = _packed(destination.mac) + _packed(source.mac)
    if not (pairs := address_pairs(source, destination)):
        return head + _over_ipv4("0.0.0.0", "255.255.255.255", payload)
    near, far = pairs[-1] if prefer_ipv6 else pairs[0]
    if is_ipv6(near):
        return head + _over_ipv6(near, far, payload)
    return head + _over_ipv4(near, far, payload)


def broadcast_frame(source: Host, prefer_ipv6: bool, payload: bytes) -> bytes:
    """Return a UDP frame to all hosts: an IPv4 broadcast, or IPv6's all-nodes multicast."""
    if prefer_ipv6 and source.ipv6:
        head = _packed("33:33:00:00:00:01") + _packed(source.mac)
        return head + _over_ipv6(source.ipv6[0], "ff02::1", payload)
    near = source.ipv4[0] if source.ipv4 else "0.0.0.0"
    return b"\xff" * 6 + _packed(source.mac) + _over_ipv4(near, "255.255.255.255", payload)


def _over_ipv4(near: str, far: str, payload: bytes) -> bytes:
    addresses = _packed_addresses(near, far)
    datagram = _udp(addresses, payload)
    start = struct.pack("!BBHIBB", 0x45, 0, 20 + len(datagram), 0, _TTL, _UDP)
    header = start + _checksum(start + addresses) + addresses
    return struct.pack("!H", ETH_TYPE_IPV4) + header + datagram


def _over_ipv6(near: str, far: str, payload: bytes) -> bytes:
    addresses = _packed_addresses(near, far)
    datagram = _udp(addresses, payload)
    start = struct.pack("!HIHBB", ETH_TYPE_IPV6, 6 << 28, len(datagram), _UDP, _TTL)
    return start + addresses + datagram


@lru_cache(maxsize=1 << 12)
def _packed_addresses(near: str, far: str) -> bytes:
    return ip_address(near).packed + ip_address(far).packed


def _udp(addresses: bytes, payload: bytes) -> bytes:
    length = 8 + len(payload)
    start = struct.pack("!HHH", UDP_PORT, UDP_PORT, length)
    return (
        start + _checksum(addresses + struct.pack("!HH", _UDP, length) + start + payload) + payload
    )


def _checksum(words: bytes) -> bytes:
    """Return the Internet checksum.

    A ones' complement sum is the remainder by 0xffff. The result is never 0, which UDP forbids.
    """
    return struct.pack("!H", 0xFFFF - int.from_bytes(words, "big") % 0xFFFF)


def _packed(mac: str) -> bytes:
    return bytes.fromhex(mac.replace(":", ""))
