"""What the application starts with, from the command line or from ryu-manager's environment."""

from __future__ import annotations

import logging
import os
import socket
import ssl
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from sidestep.tables.errors import SidestepError, error_prefix
from sidestep.tables.model.network import Network

from .config import OPTIONS, Config, load_source
from .planning.compiled import CompiledPlan
from .wire import runtime
from .wire.addresses import (
    MANAGER_PORT,
    OPENFLOW_PORT,
    STATUS_ADDRESS,
    Listening,
    address_text,
    is_loopback,
    parse_address,
    parse_socket_path,
)
from .wire.servers import listen
from .wire.tls import server_context

log = logging.getLogger(__name__)

_OLD_OPENFLOW_PORT = 6633


class Addresses(NamedTuple):
    """The options of these names. Each may be "off", and None stands for its default."""

    status: str | None = None
    manager: str | None = None
    ovsdb: str | None = None


@dataclass(frozen=True)
class Startup:
    """The configuration, what its file holds, and the sockets beside OpenFlow's."""

    config: Config
    given: CompiledPlan | Network | None
    listening: Listening
    tls: ssl.SSLContext | None
    status_server: socket.socket | None
    manager_server: socket.socket | None
    ovsdb: str | None  # as in `Addresses`
    known_by: socket.socket | None  # its address leads a command to the command socket


def startup_from_options(
    config: Config,
    given: CompiledPlan | None,
    server: socket.socket,
    addresses: Addresses,
    tls: ssl.SSLContext | None,
) -> Startup:
    """Open the other sockets for a controller that serves OpenFlow on `server`."""
    host, port = server.getsockname()[:2]
    status = _status_server(addresses.status, "--status")
    manager = _manager_server(addresses.manager, host, "--manager")
    known_by = None if config.is_alone else status or server
    listening = Listening(host, (port,), tls is not None)
    return Startup(config, given, listening, tls, status, manager, addresses.ovsdb, known_by)


@contextmanager
def exiting_on_errors() -> Iterator[None]:
    """End with an error's message, where ryu-manager would print its traceback."""
    try:
        yield
    except SidestepError as error:
        raise SystemExit(f"sidestep: {error}") from None


@exiting_on_errors()
def startup_from_environment() -> Startup:
    """Read ryu-manager's options for OpenFlow, and the SIDESTEP_ variables for all others."""
    config = Config(_variable("PLAN"), **_options_in_environment())
    if ovsdb := _variable("OVSDB"):
        ovsdb = parse_socket_path(ovsdb, "SIDESTEP_OVSDB")
    options, tls = runtime.CONF, None
    if options.ctl_cert and options.ctl_privkey:
        authority = Path(options.ca_certs) if options.ca_certs else None
        tls = server_context(Path(options.ctl_cert), Path(options.ctl_privkey), authority)
    port = options.ofp_ssl_listen_port if tls else options.ofp_tcp_listen_port
    ports = (port,) if port else (OPENFLOW_PORT, _OLD_OPENFLOW_PORT)
    host = options.ofp_listen_host
    with suppress(OSError, UnicodeError):  # an IPv6 address, or one that Ryu will refuse
        host = socket.gethostbyname(host)
    listening = Listening(host, ports, tls is not None)
    status = _status_server(_variable("STATUS"), "SIDESTEP_STATUS")
    manager = _manager_server(_variable("MANAGER"), listening.host, "SIDESTEP_MANAGER")
    given = load_source(config) if config.source else None
    return Startup(config, given, listening, tls, status, manager, ovsdb, status)


def _status_server(address: str | None, option: str) -> socket.socket | None:
    return _server(address, STATUS_ADDRESS, option, "there is no status endpoint")


def _manager_server(address: str | None, host: str, option: str) -> socket.socket | None:
    # No other machine can call on loopback, where ovsdb-server itself often wants the port.
    if not address and is_loopback(host):
        return None
    default = address_text((host, MANAGER_PORT))
    return _server(address, default, option, "other machines' settings cannot be read")


def _server(address: str | None, default: str, option: str, loss: str) -> socket.socket | None:
    """Listen on an option's address, or return None if it is off.

    A busy default port is only a warning, since a machine may run several controllers.
    """
    if address == "off":
        return None
    try:
        return listen(*parse_address(address or default, option))
    except SidestepError as error:
        if address:
            raise
        log.warning(f"{loss} ({error}); {option} gives it another address")
        return None


def _variable(name: str) -> str | None:
    return os.environ.get(f"SIDESTEP_{name}") or None


def _options_in_environment() -> dict[str, Any]:
    values = {}
    for option in OPTIONS:
        if text := _variable(option.name.upper()):
            with error_prefix(f"SIDESTEP_{option.name.upper()}"):
                values[option.name] = option.type.parse(text)
    return values
