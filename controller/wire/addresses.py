"""Where the controller listens."""

from __future__ import annotations

from sidestep.tables.errors import InputError

OPENFLOW_ADDRESS = "127.0.0.1:6653"
STATUS_ADDRESS = "127.0.0.1:9653"


def parse_address(address: str, option: str) -> tuple[str, int]:
    host, _, port = address.rpartition(":")
    if not host or not port.isdecimal() or len(port) > 5 or not 0 < int(port) < 65536:
        raise InputError(f"{option} takes HOST:PORT, such as {OPENFLOW_ADDRESS}, not {address!r}")
    return host.strip("[]"), int(port)
