"""The few system calls that Python 3.9 does not offer."""

from __future__ import annotations

import ctypes
import fcntl
import os
import socket
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

NEW_MOUNT, NEW_PID, NEW_NET = 0x00020000, 0x20000000, 0x40000000
_MS_REC, _MS_PRIVATE = 0x4000, 0x40000
_SO_RCVBUFFORCE = 33
_SIOCGIFFLAGS, _SIOCSIFFLAGS, _IFF_UP = 0x8913, 0x8914, 1
_INTERFACE_REQUEST = struct.Struct("16sH22x")
_TUNSETIFF, _PLAIN_TAP = 0x400454CA, 0x1002
_RTM_SETLINK, _NLM_F_REQUEST, _IFLA_OPERSTATE, _OPER_DORMANT, _OPER_UP = 19, 1, 16, 5, 6
_SET_LINK = struct.Struct("=IHH8x4xi8xHHB3x")  # nlmsghdr, ifinfomsg, and one attribute


def _call(function: str, *arguments: object) -> None:
    if getattr(ctypes.CDLL(None, use_errno=True), function)(*arguments) != 0:
        errno = ctypes.get_errno()
        raise OSError(errno, f"{function}: {os.strerror(errno)}")


def unshare(namespaces: int) -> None:
    """Move this process to new namespaces of these kinds."""
    _call("unshare", namespaces)


def make_mounts_private() -> None:
    """Keep this namespace's mounts from showing on the rest of the machine."""
    _call("mount", None, b"/", None, ctypes.c_ulong(_MS_REC | _MS_PRIVATE), None)


def mount(filesystem: str, target: str) -> None:
    kind = filesystem.encode()
    _call("mount", kind, target.encode(), kind, ctypes.c_ulong(0), None)


@contextmanager
def in_network_namespace(path: str) -> Iterator[None]:
    """Run this thread in another network namespace, for a `with` block.

    The sockets and processes that it makes meanwhile stay there.
    """
    with open("/proc/thread-self/ns/net") as home, open(path) as away:
        _call("setns", away.fileno(), NEW_NET)
        try:
            yield
        finally:
            _call("setns", home.fileno(), NEW_NET)


def set_interface_up(name: str, is_up: bool) -> None:
    """Set an interface up or down.

    Unlike `ip link set`, this starts no process, which would blur the time of a cut.
    """
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sock:
        answer = fcntl.ioctl(sock, _SIOCGIFFLAGS, _INTERFACE_REQUEST.pack(name.encode(), 0))
        flags = _INTERFACE_REQUEST.unpack(answer)[1]
        flags = flags | _IFF_UP if is_up else flags & ~_IFF_UP
        fcntl.ioctl(sock, _SIOCSIFFLAGS, _INTERFACE_REQUEST.pack(name.encode(), flags))


def open_tap_device(name: str) -> int:
    """Make a tap interface, and return the descriptor that reads and writes its frames.

    The interface lasts as long as the descriptor.
    """
    descriptor = os.open("/dev/net/tun", os.O_RDWR | os.O_NONBLOCK)
    fcntl.ioctl(descriptor, _TUNSETIFF, _INTERFACE_REQUEST.pack(name.encode(), _PLAIN_TAP))
    return descriptor


def set_running(name: str, is_running: bool) -> None:
    """Make an interface dormant, or wake it. To a switch that is the loss or return of carrier.

    Linux would tell of a tap's real carrier up to a second late.
    """
    header = _SET_LINK.size, _RTM_SETLINK, _NLM_F_REQUEST
    state = _OPER_UP if is_running else _OPER_DORMANT
    request = _SET_LINK.pack(*header, socket.if_nametoindex(name), 5, _IFLA_OPERSTATE, state)
    with socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, socket.NETLINK_ROUTE) as sock:
        sock.send(request)


def enlarge_receive_buffer(sock: socket.socket, size: int) -> None:
    """Give a socket a receive buffer beyond the machine's limit, without changing that limit."""
    try:
        sock.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, size)
    except PermissionError:  # root of a container only
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, size)


def disable_ipv6() -> None:
    """Turn IPv6 off on this namespace's new interfaces, so that switch ports send nothing."""
    setting = Path("/proc/sys/net/ipv6/conf/default/disable_ipv6")
    if setting.exists():
        setting.write_text("1")
