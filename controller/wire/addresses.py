"""Where the controller listens."""

from __future__ import annotations

import socket
from typing import Any, NamedTuple

from sidestep.tables.errors import InputError

OPENFLOW_PORT, MANAGER_PORT = 6653, 6640  # as IANA has assigned them
OPENFLOW_ADDRESS = f"127.0.0.1:{OPENFLOW_PORT}"
STATUS_ADDRESS = "127.0.0.1:9653"


class Listening(NamedTuple):
    """Where and how switches can connect over OpenFlow."""

    host: str  # in digits
    ports: tuple[int, ...]  # ryu-manager has two
    uses_tls: bool


def parse_address(address: str, option: str) -> tuple[str, int]:
    host, _, port = address.rpartition(":")
    if not host or not port.isdecimal() or len(port) > 5 or not 0 < int(port) < 65536:
        raise InputError(f"{option} takes HOST:PORT, such as {OPENFLOW_ADDRESS}, not {address!r}")
    return host.strip("[]"), int(port)


def address_text(address: tuple[Any, ...]) -> str:
    host, port = address[:2]
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def parse_socket_path(text: str, option: str) -> str:
    """Return the path of a Unix socket, which may be written as Open vSwitch does."""
    path = text.removeprefix("unix:")
    if not path or text.startswith(("tcp:", "ssl:", "ptcp:", "pssl:", "punix:")):
        raise InputError(
            f"{option} takes the path of a Unix socket, or 'off', not {text!r}; "
            "on another machine, name the controller with `ovs-vsctl set-manager`"
        )
    return path


def is_loopback(host: str) -> bool:
    return host == "::1" or host.startswith("127.")


def is_own_address(host: str) -> bool:
    """Say whether this machine has an IP address, which is given in digits."""
    try:
        with socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET) as probe:
            probe.bind((host, 0))
    except OSError:
        return False
    return True
