"""The few system calls that Python 3.9 does not offer."""

from __future__ import annotations

import ctypes
import fcntl
import os
import signal
import socket
import struct

NEW_MOUNT, NEW_PID, NEW_NET = 0x00020000, 0x20000000, 0x40000000
_MS_REC, _MS_PRIVATE = 0x4000, 0x40000
_PR_SET_PDEATHSIG = 1
_SO_RCVBUFFORCE = 33
_SIOCGIFFLAGS, _SIOCSIFFLAGS, _IFF_UP = 0x8913, 0x8914, 1
_INTERFACE_REQUEST = struct.Struct("16sH22x")


def _call(function: str, *arguments: object) -> None:
    if getattr(ctypes.CDLL(None, use_errno=True), function)(*arguments) != 0:
        errno = ctypes.get_errno()
        raise OSError(errno, f"{function}: {os.strerror(errno)}")


def unshare(namespaces: int) -> None:
    _call("unshare", namespaces)


def die_with_parent() -> None:
    _call("prctl", _PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))


def make_mounts_private() -> None:
    _call("mount", None, b"/", None, ctypes.c_ulong(_MS_REC | _MS_PRIVATE), None)


def mount(filesystem: str, target: str) -> None:
    kind = filesystem.encode()
    _call("mount", kind, target.encode(), kind, ctypes.c_ulong(0), None)


def socket_in_namespace_of(pid: int, family: int, kind: int, protocol: int = 0) -> socket.socket:
    """Return a socket that lives in another process's network namespace."""
    with open("/proc/thread-self/ns/net") as home, open(f"/proc/{pid}/ns/net") as away:
        _call("setns", away.fileno(), NEW_NET)
        try:
            return socket.socket(family, kind, protocol)
        finally:
            _call("setns", home.fileno(), NEW_NET)


def set_interface_up(name: str, is_up: bool) -> None:
    """Unlike `ip link set`, this starts no process, which would blur the time of a cut."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sock:
        answer = fcntl.ioctl(sock, _SIOCGIFFLAGS, _INTERFACE_REQUEST.pack(name.encode(), 0))
        flags = _INTERFACE_REQUEST.unpack(answer)[1] & ~_IFF_UP | _IFF_UP * is_up
        fcntl.ioctl(sock, _SIOCSIFFLAGS, _INTERFACE_REQUEST.pack(name.encode(), flags))


def enlarge_receive_buffer(sock: socket.socket, size: int) -> None:
    """Go past the machine's limit, which takes root, without changing that limit."""
    try:
        sock.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, size)
    except PermissionError:  # root of a container only
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, size)
