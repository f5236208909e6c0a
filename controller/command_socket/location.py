"""Where a controller's command socket is, and whose it must be.

It is named after the inode of a TCP socket that the controller listens on. Linux tells everyone
that inode and its owner, in /proc/net/tcp. So an address is enough to find the socket, no two
controllers share a name even across network namespaces, and no file left behind has the name of
a live one. A random part keeps others from taking the name first.
"""

from __future__ import annotations

import contextlib
import os
import secrets
import socket
import stat
import struct
import sys
from collections.abc import Iterator
from ipaddress import ip_address
from pathlib import Path
from typing import NamedTuple

from sidestep.controller.wire.addresses import is_own_address

# For root, for deploy/sidestep.service, and for everyone else. In none of them can a user replace
# another's file.
FOLDERS = Path("/run"), Path("/run/sidestep"), Path("/tmp")

_LISTENING = "0A"


class TcpServer(NamedTuple):
    """A listening socket, as the kernel lists it."""

    inode: int
    uid: int


def new_name(server: socket.socket) -> str:
    return f"sidestep-{os.fstat(server.fileno()).st_ino}-{secrets.token_hex(6)}.sock"


def sockets_of(uid: int, inode: int | None = None) -> Iterator[Path]:
    """Yield a user's command sockets, or only those that are named after one inode."""
    for folder in FOLDERS:
        with contextlib.suppress(OSError):
            for path in folder.glob(f"sidestep-{inode or '*'}-*.sock"):
                with contextlib.suppress(OSError):
                    facts = path.lstat()
                    if stat.S_ISSOCK(facts.st_mode) and facts.st_uid == uid:
                        yield path


def peer_uid(connection: socket.socket) -> int:
    layout = struct.Struct("iII")  # process, user, group
    credentials = connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, layout.size)
    return int(layout.unpack(credentials)[1])


def tcp_server_at(host: str, port: int) -> TcpServer | None:
    """Return the socket of this machine that a connection to this address would reach."""
    listening = dict(_listening_on(port))
    for *_, address in socket.getaddrinfo(host, port, 0, socket.SOCK_STREAM):
        own = str(address[0])
        if is_own_address(own):
            for bound in (own, "::") if ":" in own else (own, "0.0.0.0", "::"):
                if bound in listening:
                    return listening[bound]
    return None


def _listening_on(port: int) -> Iterator[tuple[str, TcpServer]]:
    for table in filter(Path.exists, (Path("/proc/net/tcp"), Path("/proc/net/tcp6"))):
        for line in table.read_text().splitlines()[1:]:
            _, local, _, state, _, _, _, uid, _, inode, *_ = line.split()
            digits, _, port_digits = local.partition(":")
            if state == _LISTENING and int(port_digits, 16) == port:
                words = (int(digits[at : at + 8], 16) for at in range(0, len(digits), 8))
                packed = b"".join(word.to_bytes(4, sys.byteorder) for word in words)
                yield str(ip_address(packed)), TcpServer(int(inode), int(uid))
