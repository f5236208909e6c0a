"""Sends a command to a controller on this machine."""

from __future__ import annotations

import json
import os
import socket
import sys
from collections.abc import Sequence
from typing import Any

from sidestep.controller.wire.addresses import parse_address
from sidestep.tables.errors import MissingPrerequisite, SidestepError
from sidestep.tables.readers.names import printable

from .location import peer_uid, sockets_of, tcp_server_at

_ANSWER_BYTES = 1 << 20


def send_command(address: str, words: Sequence[str], seconds: float | None) -> Any:
    """Return the command's result, waiting so many seconds for it, or with None for ever."""
    try:
        with _connect(address, words[0], seconds) as connection, connection.makefile("rb") as lines:
            connection.sendall(json.dumps(list(words)).encode() + b"\n")
            answer = json.loads(lines.readline(_ANSWER_BYTES))
        if "error" in answer:
            raise SidestepError(printable(str(answer["error"])))
        return answer["result"]
    except socket.timeout:
        reason = f"has not answered in {seconds:g} s, but may still obey"
    except (OSError, ValueError, LookupError, TypeError):
        reason = "closed the connection without an answer"
    raise SidestepError(f"the controller at {address} {reason}")


def _connect(address: str, command: str, seconds: float | None) -> socket.socket:
    """Connect to the command socket of the same user as listens on the address."""
    if sys.platform != "linux":
        raise MissingPrerequisite(f"{command} needs Linux")
    try:
        server = tcp_server_at(*parse_address(address, command))
    except (OSError, UnicodeError):
        server = None
    if not server:
        raise SidestepError(
            f"no controller listens at {address} here; run {command} on the controller's machine"
        )
    if os.geteuid() not in (0, server.uid):
        raise MissingPrerequisite(
            f"another user runs the controller at {address}; run {command} as that user or as root"
        )
    for path in sockets_of(server.uid, server.inode):
        connection = socket.socket(socket.AF_UNIX)
        connection.settimeout(seconds)
        if connection.connect_ex(str(path)) == 0 and peer_uid(connection) == server.uid:
            return connection
        connection.close()
    raise SidestepError(
        f"what listens at {address} has no command socket; give a controller's --status address"
    )
