"""Sends whole frames between the hosts of a lab, and sees what each one gets."""

import socket
import time
from collections import Counter
from itertools import count
from pathlib import Path

from sidestep.mininet_topos.traffic import packet_sockets

MARK = b"ethr"
BROADCAST = "ff:ff:ff:ff:ff:ff"
_serials = count()


def plain_frame(source, destination, eth_type=0x88B5, payload=bytes(46), tags=()):
    """A tag is its 16 bits, or its type and those."""
    typed = (tag if isinstance(tag, tuple) else (0x8100, tag) for tag in tags)
    words = (word.to_bytes(2, "big") for word in (*(x for tag in typed for x in tag), eth_type))
    return bytes.fromhex((destination + source).replace(":", "")) + b"".join(words) + payload


def ipv4(protocol, ttl, size=60):
    head = bytes([0x45, 0, *size.to_bytes(2, "big"), 0, 0, 0, 0, ttl, protocol])
    ends = bytes([10, 9, 0, 1, 10, 9, 0, 2])
    checksum = 0xFFFF - int.from_bytes(head + ends, "big") % 0xFFFF
    return (head + checksum.to_bytes(2, "big") + ends).ljust(size, b"\0")


# Each is an Ethernet type, a payload whose last 8 bytes are free, and tags.
IP_AND_ARP = [
    *((0x0800, ipv4(protocol, ttl), ()) for protocol, ttl in ((17, 1), (6, 255), (0, 64), (1, 0))),
    (0x0800, ipv4(253, 64, size=1500), ()),
    *((0x86DD, bytes([0x6A, 0xBC, 1, 2, 0, 20, 253, x]) + bytes(52), ()) for x in (1, 255)),
    (0x0806, bytes.fromhex("0001080006040002") + bytes(52), ()),
]
OTHERS = [
    *((kind, bytes(60), ()) for kind in (0x88B5, 0x8035, 0x8863, 0x88CC, 0x0800)),
    (0x894F, bytes.fromhex("0fc20201000001ff") + ipv4(17, 9), ()),  # NSH
    (60, b"\xfe\xfe\x03" + bytes(57), ()),  # LLC
    (60, bytes.fromhex("aaaa030000000800") + bytes(52), ()),  # SNAP
    (0x8847, bytes.fromhex("00010140") + ipv4(17, 9), ()),
    # The last three look like the loop guard.
    *(
        (0x0800, ipv4(17, 1), tags)
        for tags in (
            [100],
            [0],
            [0xA064],
            [(0x88A8, 5), 6],
            [7, 8],
            [0x4F3F],
            [0x2F00, 9],
            [(0x88A8, 0x4F01)],
        )
    ),
    (0x0800, ipv4(17, 64, size=1500), [100]),
]


class Wire:
    def __init__(self, lab):
        self._macs, self._sockets = [host.mac for host in lab.network.hosts], []
        for host in range(len(self._macs)):
            sock = lab.socket_on_host(host, socket.SOCK_RAW, socket.AF_PACKET)
            packet_sockets.configure_capture(sock, (MARK, 8), 8 << 20, snap=2000)
            sock.bind((f"h{host + 1}-eth0", packet_sockets.EVERY_PROTOCOL))
            self._sockets.append(sock)

    def send(self, host, to, eth_type=0x88B5, payload=bytes(60), tags=(), source=None):
        """`to` is a host or a MAC."""
        marked = payload[:-8] + MARK + next(_serials).to_bytes(4, "big")
        to = to if isinstance(to, str) else self._macs[to]
        frame = plain_frame(source or self._macs[host], to, eth_type, marked, tags)
        self._sockets[host].send(frame)
        return frame

    def received(self, expected=0, quiet=0.2):
        """Count each (host, frame), once so many have come and then no more for a while."""
        got, start = Counter(), time.monotonic()
        last = start
        while time.monotonic() < (last + quiet if sum(got.values()) >= expected else last + 5):
            time.sleep(0.02)
            for host, sock in enumerate(self._sockets):
                for frame in packet_sockets.waiting_frames(sock, 2000):
                    got[host, frame.data] += 1
                    last = time.monotonic()
            assert last < start + 60, "a storm"
        return got


def frames_on_links(network):
    """From the kernel's counters, which know nothing of the lab's own capture."""
    names = (f"s{arc.tail + 1}-eth{arc.tail_port}" for arc in network.arcs)
    return sum(int(Path(f"/sys/class/net/{n}/statistics/tx_packets").read_text()) for n in names)
