"""Sockets that say when the kernel got each packet, so that a slow reader spoils no timing."""

from __future__ import annotations

import ctypes
import errno
import socket
import struct
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

from sidestep.mininet_topos.lab import linux, namespaces

EVERY_PROTOCOL = 3
_SOL_PACKET, _PACKET_STATISTICS, _PACKET_AUXDATA = 263, 6, 8
_SO_ATTACH_FILTER, _SO_TIMESTAMPNS = 26, 35
_TIMESPEC, _AUXDATA = struct.Struct("@ll"), struct.Struct("@IIIHHHH")
_HAS_VLAN = 1 << 4
_MAX_FRAMES_AT_ONCE = 100_000  # so that a flood cannot hold the reader for ever
# Classic BPF: (operation, jump if true, jump if false, operand).
_LOAD, _LOAD_LENGTH, _LOAD_AT_X, _SUBTRACT, _TO_X = 0x20, 0x80, 0x40, 0x14, 0x07
_IF_EQUAL, _RETURN, _PACKET_TYPE = 0x15, 0x06, 0xFFFFF004


class CapturedFrame(NamedTuple):
    """The first bytes of a frame, with when and where it came in, and its whole length."""

    data: bytes
    time: float
    interface: str
    length: int


class Sniffer:
    """Sees the frames that enter any switch port. It keeps a packet's hops in order."""

    def __init__(self, ending: tuple[bytes, int] | None = None, whole: bool = False) -> None:
        self.sockets = []
        for namespace in namespaces.every_namespace():
            with namespaces.inside(namespace):
                sock = socket.socket(
                    socket.AF_PACKET, socket.SOCK_RAW, socket.htons(EVERY_PROTOCOL)
                )
            configure_capture(sock, ending, 128 << 20, whole)
            self.sockets.append(sock)
        self._held: list[CapturedFrame] = []

    def frames(self, size: int) -> Iterable[CapturedFrame]:
        """Return the first `size` bytes of each frame that has come since the last call."""
        if len(self.sockets) == 1:
            return waiting_frames(self.sockets[0], size)
        # Frames from after `now` are held back: an earlier hop may be in a socket already read.
        now = time.time()
        read = (frame for sock in self.sockets for frame in waiting_frames(sock, size))
        frames = sorted((*self._held, *read), key=lambda frame: frame.time)
        self._held = [frame for frame in frames if frame.time > now]
        return frames[: len(frames) - len(self._held)]

    def frames_missed(self) -> int:
        """Return how many the kernel had no room for, since this was last asked."""
        counts = (x.getsockopt(_SOL_PACKET, _PACKET_STATISTICS, 8) for x in self.sockets)
        return sum(struct.unpack("II", each)[1] for each in counts)

    def close(self) -> None:
        with ThreadPoolExecutor(64) as pool:  # each takes the kernel some milliseconds
            list(pool.map(socket.socket.close, self.sockets))


def configure_capture(
    sock: socket.socket,
    ending: tuple[bytes, int] | None,
    buffer: int,
    whole: bool = True,
    snap: int = 256,
) -> None:
    """Have a packet socket take only incoming frames, with their times.

    `ending` admits only frames with these four bytes so far from their end. Frames that are
    `whole` have their true length, and the VLAN tag that the kernel takes off.
    """
    tests = []
    if ending:
        tests = [(_LOAD_LENGTH, 0, 0, 0), (_SUBTRACT, 0, 0, ending[1]), (_TO_X, 0, 0, 0)]
        tests += (_LOAD_AT_X, 0, 0, 0), (_IF_EQUAL, 0, 1, int.from_bytes(ending[0], "big"))
    program = [
        (_LOAD, 0, 0, _PACKET_TYPE),
        (_IF_EQUAL, len(tests) + 1, 0, socket.PACKET_OUTGOING),
        *tests,
        (_RETURN, 0, 0, snap),
        (_RETURN, 0, 0, 0),
    ]
    code = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *each) for each in program))
    pointer = struct.pack("HP", len(program), ctypes.addressof(code))
    sock.setsockopt(socket.SOL_SOCKET, _SO_ATTACH_FILTER, pointer)
    sock.setsockopt(_SOL_PACKET, _PACKET_AUXDATA, whole)
    linux.enlarge_receive_buffer(sock, buffer)
    sock.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)


def waiting_frames(sock: socket.socket, size: int) -> Iterator[CapturedFrame]:
    """Yield the first `size` bytes of each frame that the socket has, without waiting."""
    for _ in range(_MAX_FRAMES_AT_ONCE):
        try:
            data, ancillary, _flags, address = sock.recvmsg(size, 128, socket.MSG_DONTWAIT)
        except OSError as error:
            if error.errno in (errno.EAGAIN, errno.ENETDOWN):  # the second is reported only once
                return
            raise
        when, length = time.time(), len(data)
        for level, _kind, item in ancillary:
            if level == socket.SOL_SOCKET:
                seconds, nanoseconds = _TIMESPEC.unpack(item)
                when = seconds + nanoseconds / 1e9
            else:
                status, length, _snap, _mac, _net, tag, tag_type = _AUXDATA.unpack(item)
                if status & _HAS_VLAN:
                    data = data[:12] + struct.pack("!HH", tag_type or 0x8100, tag) + data[12:]
                    length += 4
        yield CapturedFrame(data, when, address[0], length)
