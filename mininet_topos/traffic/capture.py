"""Records the frames that enter the switches, as pcapng with an interface for each port."""

from __future__ import annotations

import struct
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field

from sidestep.mininet_topos.topos.names import interface_name
from sidestep.tables.model.network import Network

from . import packet_sockets

SNAP_BYTES = 128
MAX_FRAMES = 500_000
_SECTION, _INTERFACE, _PACKET = 0x0A0D0D0A, 1, 6
_ETHERNET, _NAME_OPTION, _DESCRIPTION_OPTION = 1, 2, 3


@dataclass
class Capture:
    """The bytes of a pcapng file, and how many frames it has and lacks."""

    pcapng: bytearray = field(default_factory=bytearray)
    frames: int = 0
    missed: int = 0  # by the kernel, or beyond MAX_FRAMES


@contextmanager
def capturing(network: Network) -> Iterator[Capture]:
    """Capture on every switch port during a `with` block."""
    senders = {(arc.head, arc.head_port): network.name_of(arc.tail) for arc in network.arcs}
    senders |= {(host.switch, host.port): host.name for host in network.hosts}
    numbers = {interface_name(*port): number for number, port in enumerate(senders)}
    capture, stop = Capture(), threading.Event()
    capture.pcapng += _block(_SECTION, struct.pack("<IHHq", 0x1A2B3C4D, 1, 0, -1))
    for port, sender in senders.items():
        options = _option(_NAME_OPTION, interface_name(*port))
        options += _option(_DESCRIPTION_OPTION, f"{sender} > {network.name_of(port[0])}"[:1000])
        head = struct.pack("<HHI", _ETHERNET, 0, SNAP_BYTES)
        capture.pcapng += _block(_INTERFACE, head + options + _option(0, ""))

    def record(sniffer: packet_sockets.Sniffer) -> None:
        is_last = False
        while not is_last:
            is_last = stop.wait(0.02)
            for frame in sniffer.frames(SNAP_BYTES):
                if frame.interface not in numbers:
                    continue
                if capture.frames >= MAX_FRAMES:
                    capture.missed += 1
                else:
                    capture.frames += 1
                    capture.pcapng += _packet_block(numbers[frame.interface], frame)

    with closing(packet_sockets.Sniffer(whole=True)) as sniffer:
        recorder = threading.Thread(target=record, args=(sniffer,), daemon=True)
        recorder.start()
        try:
            yield capture
        finally:
            stop.set()
            recorder.join()
            capture.missed += sniffer.frames_missed()


def _packet_block(interface: int, frame: packet_sockets.CapturedFrame) -> bytes:
    microseconds = divmod(round(frame.time * 1e6), 1 << 32)
    data = frame.data[:SNAP_BYTES]
    head = struct.pack("<5I", interface, *microseconds, len(data), frame.length)
    return _block(_PACKET, head + _padded(data))


def _block(kind: int, body: bytes) -> bytes:
    length = struct.pack("<I", len(body) + 12)
    return struct.pack("<I", kind) + length + body + length


def _option(code: int, text: str) -> bytes:
    return struct.pack("<HH", code, len(text.encode())) + _padded(text.encode())


def _padded(data: bytes) -> bytes:
    return data + bytes(-len(data) % 4)
