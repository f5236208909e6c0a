"""LLDP, ARP and neighbour discovery frames. Whatever comes in may be malformed."""

from __future__ import annotations

import hmac
import re
import secrets
from functools import lru_cache
from ipaddress import IPv6Address
from typing import Any

from sidestep.tables.model.hosts import address_of, is_ipv6, is_unicast, is_unicast_mac
from sidestep.tables.openflow.rules import ETH_TYPE_ARP, ETH_TYPE_IPV4, ETH_TYPE_IPV6, ETH_TYPE_LLDP

from .runtime import arp, ethernet, icmpv6, ipv4, ipv6, lldp, packet
from .sightings import End, Sighting

_OWN_MAC = "0e:73:69:64:65:73"  # locally administered
_OWN_IPV6 = "fe80::c73:69ff:fe64:6573"
_ICMPV6 = 58
_CHASSIS = re.compile(rb"sidestep:([0-9a-f]{16}):([0-9]{1,5}):([0-9a-f]{16})")


class Beacons:
    """LLDP frames that are signed, so that nobody can make one up."""

    def __init__(self) -> None:
        self._key = secrets.token_bytes(32)

    def frame(self, end: End, mac: str) -> bytes:
        chassis = b"sidestep:%016x:%d:%s" % (*end, self._signature(end))
        return _lldp_frame(mac, chassis, end.port)

    def sender_of(self, frame: bytes) -> End | None:
        found = frame[12:14] == ETH_TYPE_LLDP.to_bytes(2, "big") and _CHASSIS.match(frame, 17)
        if not found:
            return None
        end = End(int(found[1], 16), int(found[2]))
        return end if hmac.compare_digest(found[3], self._signature(end)) else None

    def _signature(self, end: End) -> bytes:
        return hmac.digest(self._key, b"%d:%d" % end, "sha256").hex()[:16].encode()


@lru_cache(maxsize=1 << 13)
def _lldp_frame(mac: str, chassis: bytes, port: int) -> bytes:
    fields = [
        lldp.ChassisID(subtype=lldp.ChassisID.SUB_LOCALLY_ASSIGNED, chassis_id=chassis),
        lldp.PortID(subtype=lldp.PortID.SUB_LOCALLY_ASSIGNED, port_id=b"%d" % port),
        lldp.TTL(ttl=10),
        lldp.End(),
    ]
    return _joined(
        ethernet.ethernet(lldp.LLDP_MAC_NEAREST_BRIDGE, mac, ETH_TYPE_LLDP), lldp.lldp(fields)
    )


def question_for(address: str) -> bytes:
    """Return a frame that the address's owner answers. It speaks for no other host."""
    if not is_ipv6(address):
        asking = arp.arp_ip(arp.ARP_REQUEST, _OWN_MAC, "0.0.0.0", "00:00:00:00:00:00", address)
        return _joined(ethernet.ethernet("ff:ff:ff:ff:ff:ff", _OWN_MAC, ETH_TYPE_ARP), asking)
    group = IPv6Address("ff02::1:ff00:0") + (int(IPv6Address(address)) & 0xFFFFFF)
    asking = icmpv6.nd_neighbor(dst=address, option=icmpv6.nd_option_sla(hw_src=_OWN_MAC))
    return _joined(
        ethernet.ethernet(f"33:33:{group.packed[-4:].hex(':')}", _OWN_MAC, ETH_TYPE_IPV6),
        ipv6.ipv6(nxt=_ICMPV6, hop_limit=255, src=_OWN_IPV6, dst=str(group)),
        icmpv6.icmpv6(icmpv6.ND_NEIGHBOR_SOLICIT, data=asking),
    )


def read_host_frame(frame: bytes) -> Sighting | None:
    try:
        header, _, rest = ethernet.ethernet.parser(frame)
        found = _addresses(header, rest)
    except Exception:  # the parsers raise whatever they run into
        return None
    if not found or not is_unicast_mac(header.src) or header.src in (_OWN_MAC, "00:00:00:00:00:00"):
        return None
    source, is_claim, sought = found
    return Sighting(
        header.src, _usable(source), is_claim, _usable(sought if sought != source else None)
    )


def _addresses(header: Any, rest: bytes) -> tuple[str, bool, str | None] | None:
    """Return the sender's address, whether it claims it, and the address that it seeks."""
    if header.ethertype == ETH_TYPE_ARP:
        body = arp.arp.parser(rest)[0]
        if (body.hwtype, body.proto, body.hlen, body.plen) != (1, ETH_TYPE_IPV4, 6, 4):
            return None
        asks = body.opcode == arp.ARP_REQUEST and is_unicast(body.src_ip)
        return body.src_ip, True, body.dst_ip if asks else None
    if header.ethertype not in (ETH_TYPE_IPV4, ETH_TYPE_IPV6):
        return None
    version = 4 if header.ethertype == ETH_TYPE_IPV4 else 6
    ip, _, rest = (ipv4.ipv4 if version == 4 else ipv6.ipv6).parser(rest)
    if ip.version != version:
        return None
    sought = ip.dst if is_unicast_mac(header.dst) else None
    kind = rest[0] if version == 6 and ip.nxt == _ICMPV6 else None
    if kind not in (icmpv6.ND_NEIGHBOR_SOLICIT, icmpv6.ND_NEIGHBOR_ADVERT):
        return ip.src, False, sought
    target = icmpv6.icmpv6.parser(rest)[0].data.dst
    if kind == icmpv6.ND_NEIGHBOR_ADVERT:
        return target, True, sought
    # From no address, it asks whether the target is free for itself.
    return (ip.src, True, target) if is_unicast(ip.src) else (target, False, None)


def _usable(address: str | None) -> str | None:
    return address_of(address) if address and address != _OWN_IPV6 and is_unicast(address) else None


def _joined(*headers: Any) -> bytes:
    frame = packet.Packet()
    for header in headers:
        frame.add_protocol(header)
    frame.serialize()
    return bytes(frame.data)
