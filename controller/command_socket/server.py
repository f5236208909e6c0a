"""The controller's end of the command socket."""

from __future__ import annotations

import contextlib
import inspect
import json
import logging
import os
import socket
import sys
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NoReturn

import msgspec

from sidestep.controller.process.faults import log_fault
from sidestep.controller.process.signals import remove_at_end
from sidestep.controller.wire.servers import serve_clients
from sidestep.tables.errors import SidestepError

from .location import FOLDERS, new_name, peer_uid, sockets_of

log = logging.getLogger(__name__)

# By name. Each takes texts, and runs in a thread of its own, so it may wait as long as it needs.
Commands = Mapping[str, Callable[..., object]]

_MAX_CLIENTS = 32
_REQUEST_BYTES, _REQUEST_SECONDS = 1 << 16, 10
_STALE_SECONDS = 10  # a younger socket's controller may be about to listen on it


def open_command_socket(named_after: socket.socket) -> socket.socket | None:
    """Listen in the first folder that allows it, or return None if none does."""
    if sys.platform != "linux":
        return None
    _remove_stale_sockets()
    for folder in FOLDERS:
        path, server = folder / new_name(named_after), socket.socket(socket.AF_UNIX)
        try:
            server.bind(str(path))
            remove_at_end(path)
            path.chmod(0o600)  # nobody can connect before `listen`
            server.listen(_MAX_CLIENTS)
        except OSError:
            server.close()
        else:
            return server
    folders = ", ".join(map(str, FOLDERS))
    log.warning(f"`sidestep forget` will not work: no socket can be made in any of {folders}")
    return None


def serve_commands(server: socket.socket, commands: Commands) -> NoReturn:
    def handle(client: socket.socket, _: Any) -> None:
        with contextlib.suppress(OSError), client.makefile("rb") as lines:
            if peer_uid(client) in (0, os.geteuid()):
                client.settimeout(_REQUEST_SECONDS)
                answer = _answer(lines.readline(_REQUEST_BYTES), commands)
                client.sendall(json.dumps(answer).encode() + b"\n")

    serve_clients(server, handle, _MAX_CLIENTS)


def _answer(request: bytes, commands: Commands) -> dict[str, object]:
    try:
        name, *arguments = msgspec.convert(json.loads(request), list[str])
        inspect.signature(commands[name]).bind(*arguments)
    except (ValueError, LookupError, TypeError, RecursionError, msgspec.ValidationError):
        return {"error": "the controller does not know this command; is it of another release?"}
    try:
        return {"result": commands[name](*arguments)}
    except SidestepError as error:
        return {"error": str(error)}
    except Exception as error:
        log_fault(f"the command {name}", error)
        return {"error": "this is a fault in Sidestep; see the controller's log"}


def _remove_stale_sockets() -> None:
    """Remove the files that this user's killed controllers have left."""
    for path in sockets_of(os.geteuid()):
        with contextlib.suppress(OSError):
            if time.time() > path.stat().st_mtime + _STALE_SECONDS and _refuses(path):
                path.unlink()


def _refuses(path: Path) -> bool:
    with socket.socket(socket.AF_UNIX) as probe:
        probe.settimeout(1)
        try:
            probe.connect(str(path))
        except ConnectionRefusedError:
            return True
    return False
