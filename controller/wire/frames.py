"""Reads hosts' frames, which may be malformed, and builds requests that make a host answer."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from sidestep.tables.model.hosts import address_of, is_ipv6, is_unicast, is_unicast_mac
from sidestep.tables.openflow.rules import ETH_TYPE_ARP, ETH_TYPE_IPV4, ETH_TYPE_IPV6, ETH_TYPE_VLAN

from .runtime import arp, ethernet, icmpv6, ipv4, ipv6, packet

CONTROLLER_MAC = "0e:73:69:64:65:73"  # locally administered
CONTROLLER_IPV4 = "169.254.0.115"  # no host may pick this link-local address
_CONTROLLER_IPV6 = "fe80::c73:69ff:fe64:6573"
_ICMPV6 = 58
_TAG_TYPES = ETH_TYPE_VLAN, 0x88A8


@dataclass(frozen=True)
class HostFrame:
    """The addresses in a frame that a host sent."""

    mac: str  # the sender's
    to: str  # the receiver's MAC
    address: str | None = None  # the sender's IP address, as far as the frame shows
    is_claim: bool = False  # ARP and neighbour discovery claim an address; others may be routed
    to_address: str | None = None


@lru_cache(maxsize=1 << 12)
def address_request(
    mac: str, address: str, asker: tuple[str, str] = (CONTROLLER_MAC, CONTROLLER_IPV4)
) -> bytes:
    """Return an ARP request or a neighbour solicitation for this host.

    `asker` is a MAC and an address, for IPv4. The request always has a sender's address: a host
    that is checking its own would take one without for a conflict (RFC 5227, RFC 4862).
    """
    if not is_ipv6(address):
        asking = arp.arp_ip(arp.ARP_REQUEST, *asker, "00:00:00:00:00:00", address)
        return serialized(ethernet.ethernet(mac, CONTROLLER_MAC, ETH_TYPE_ARP), asking)
    asking = icmpv6.nd_neighbor(dst=address, option=icmpv6.nd_option_sla(hw_src=CONTROLLER_MAC))
    return serialized(
        ethernet.ethernet(mac, CONTROLLER_MAC, ETH_TYPE_IPV6),
        ipv6.ipv6(nxt=_ICMPV6, hop_limit=255, src=_CONTROLLER_IPV6, dst=address),
        icmpv6.icmpv6(icmpv6.ND_NEIGHBOR_SOLICIT, data=asking),
    )


def read_host_frame(frame: bytes) -> HostFrame | None:
    """Return a frame's addresses, or None if it has no valid sender or is the controller's own."""
    to, mac = frame[:6].hex(":"), frame[6:12].hex(":")
    if len(frame) < 14 or not is_unicast_mac(mac) or mac in (CONTROLLER_MAC, "00:00:00:00:00:00"):
        return None
    start = 12
    while (eth_type := int.from_bytes(frame[start : start + 2], "big")) in _TAG_TYPES:
        start += 4
    try:
        address, is_claim, to_address = _addresses(eth_type, frame[start + 2 :])
    except Exception:  # the parsers raise whatever they run into
        return HostFrame(mac, to)
    return HostFrame(
        mac, to, _usable(address), is_claim, _usable(to_address) if start == 12 else None
    )


def _addresses(eth_type: int, rest: bytes) -> tuple[str | None, bool, str | None]:
    """Return the sender's address, whether it claims it, and the receiver's."""
    if eth_type == ETH_TYPE_ARP:
        body = arp.arp.parser(rest)[0]
        if (body.hwtype, body.proto, body.hlen, body.plen) == (1, ETH_TYPE_IPV4, 6, 4):
            return body.src_ip, True, None
    if eth_type not in (ETH_TYPE_IPV4, ETH_TYPE_IPV6):
        return None, False, None
    version = 4 if eth_type == ETH_TYPE_IPV4 else 6
    ip, _, rest = (ipv4.ipv4 if version == 4 else ipv6.ipv6).parser(rest)
    if ip.version != version:
        return None, False, None
    kind = rest[0] if version == 6 and ip.nxt == _ICMPV6 else None
    if kind == icmpv6.ND_NEIGHBOR_ADVERT:
        return icmpv6.icmpv6.parser(rest)[0].data.dst, True, ip.dst
    return ip.src, kind == icmpv6.ND_NEIGHBOR_SOLICIT, ip.dst


def _usable(address: str | None) -> str | None:
    return address_of(address) if address and is_unicast(address) else None


def serialized(*headers: Any) -> bytes:
    """Return the frame that the runtime's header objects make."""
    frame = packet.Packet()
    for header in headers:
        frame.add_protocol(header)
    frame.serialize()
    return bytes(frame.data)
