"""Where databases come from: this machine's socket, and switches that call us as their manager."""

from __future__ import annotations

import itertools
import logging
import os
import socket
import ssl
from collections.abc import Callable
from typing import Any, NoReturn, Optional

from sidestep.controller.process.repeats import RepeatFilter
from sidestep.controller.wire.listener import Listener
from sidestep.controller.wire.runtime import hub
from sidestep.controller.wire.tls import TlsStream

from .client import BadDatabase, follow_database
from .records import Origin, RootRow

log = logging.getLogger(__name__)

# Takes a database after each change, and None when its connection has ended.
Report = Callable[[Origin, Optional[RootRow]], None]

_RUN_FOLDERS = "/var/run/openvswitch", "/usr/local/var/run/openvswitch"  # packaged, and self-built
_RETRY_SECONDS = 1

_numbers = itertools.count()
_logged = RepeatFilter()


def follow_local(path: str | None, report: Report) -> NoReturn:
    """Read the database at a Unix socket, or at the usual one, whenever it is there."""
    last_failure = None
    while True:
        tried = path or _usual_socket()
        try:
            with socket.socket(socket.AF_UNIX) as client:
                client.settimeout(_RETRY_SECONDS)
                client.connect(tried)
                origin = Origin(next(_numbers), socket=path and os.path.abspath(path))
                _follow(client, client, origin, report, f"at {tried}")
        except (OSError, BadDatabase) as error:
            # A controller on a machine of its own has no Open vSwitch beside it.
            is_usual = not path and isinstance(error, (FileNotFoundError, ConnectionRefusedError))
            failure = getattr(error, "strerror", None) or str(error)
            if not is_usual and failure != last_failure and _logged.admits(failure):
                log.info(f"the settings at {tried} are not read for now: {failure}")
            last_failure = failure
        hub.sleep(_RETRY_SECONDS)


def serve_managed(server: socket.socket, tls: ssl.SSLContext | None, report: Report) -> NoReturn:
    """Read the database of each machine that connects."""

    def converse(
        client: socket.socket, stream: socket.socket | TlsStream, address: tuple[Any, ...]
    ) -> str | None:
        origin = Origin(next(_numbers), address[0], client.getsockname()[0])
        try:
            _follow(client, stream, origin, report, f"of {origin.host}")
        except BadDatabase as error:
            return f"on the manager's port, {error}"
        return None

    Listener(server, tls, converse).serve()


def _usual_socket() -> str:
    named = os.environ.get("OVS_RUNDIR")
    paths = [os.path.join(folder, "db.sock") for folder in ([named] if named else _RUN_FOLDERS)]
    return next(filter(os.path.exists, paths), paths[0])


def _follow(
    client: socket.socket,
    stream: socket.socket | TlsStream,
    origin: Origin,
    report: Report,
    place: str,
) -> None:
    last = None
    try:
        for root in follow_database(client, stream):
            if last is None and _logged.admits(place):
                log.info(f"reading the switches' settings {place}")
            if root != last:
                report(origin, last := root)
    finally:
        if last:
            report(origin, None)
