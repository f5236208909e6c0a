"""With `--daemons each`, gives each switch a network namespace for an Open vSwitch of its own.

One daemon for all switches stops forwarding everywhere while it handles any link's event. A daemon
in its own namespace hears only of its own links, as on a testbed. A namespace has its bridge's
name.
"""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import AbstractContextManager, nullcontext
from ipaddress import IPv4Address
from pathlib import Path

from . import linux
from .processes import run

SHARED = ""  # the lab's own namespace, in place of a switch's
_FOLDER = Path("/run/netns")
_ADDRESSES = IPv4Address("198.18.0.0")


def namespace_of(name: str) -> str:
    """Return the namespace that holds this bridge or interface."""
    bridge = name.partition("-")[0]
    return bridge if bridge and (_FOLDER / bridge).exists() else SHARED


def grouped(names: Iterable[str]) -> dict[str, list[str]]:
    """Sort the names of bridges or interfaces by their namespace."""
    by_namespace: dict[str, list[str]] = {}
    for name in names:
        by_namespace.setdefault(namespace_of(name), []).append(name)
    return by_namespace


def every_namespace() -> list[str]:
    """Return all namespaces that hold a switch."""
    return sorted(x.name for x in _FOLDER.glob("s*") if x.name[1:].isdecimal()) or [SHARED]


def inside(name: str) -> AbstractContextManager[None]:
    """Run this thread, for a `with` block, in the namespace of a bridge or an interface."""
    namespace = namespace_of(name)
    return linux.in_network_namespace(str(_FOLDER / namespace)) if namespace else nullcontext()


def create(bridge: str, number: int, interfaces: Iterable[str]) -> None:
    """Make a bridge's namespace, and move its interfaces there.

    A veth pair joins it to the lab's own namespace, so that 127.0.0.1 still leads to the
    controller. The interfaces keep their indexes, which matters: Linux is late to report a lost
    carrier if both ends of a veth pair have the same index.
    """
    address, near, far = _ADDRESSES + number + 1, f"to{bridge}", "control"
    moved = [*interfaces, far]
    _ip(f"netns add {bridge}", f"link add {near} up type veth peer name {far}")
    _let_loopback_pass(near)
    with inside(bridge):
        linux.disable_ipv6()
    _ip(
        *(f"link set {x} netns {bridge}" for x in moved),
        f"route add {address} dev {near} src 127.0.0.1",
    )
    with inside(bridge):
        _let_loopback_pass(far)
        _ip(*(f"link set {x} up" for x in moved), f"address add {address} peer 127.0.0.1 dev {far}")


def _let_loopback_pass(interface: str) -> None:
    Path(f"/proc/sys/net/ipv4/conf/{interface}/route_localnet").write_text("1")


def _ip(*commands: str) -> None:
    run("ip", "-batch", "-", stdin="".join(f"{each}\n" for each in commands))
