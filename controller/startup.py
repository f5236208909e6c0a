"""What the application starts with, from the command line or from ryu-manager's environment."""

from __future__ import annotations

import logging
import os
import socket
from dataclasses import dataclass
from typing import Any

from sidestep.tables.errors import SidestepError, error_prefix
from sidestep.tables.model.network import Network

from .config import OPTIONS, Config, load_source
from .planning.compiled import CompiledPlan
from .wire.addresses import STATUS_ADDRESS, parse_address
from .wire.servers import listen

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Startup:
    """The configuration, what its file holds, and the socket for the status."""

    config: Config
    given: CompiledPlan | Network | None
    status_server: socket.socket | None


def status_server(address: str | None, option: str) -> socket.socket | None:
    """Open the status endpoint's socket, or return None if it is off.

    A busy default port is only a warning, since a machine may run several controllers.
    """
    if address == "off":
        return None
    try:
        return listen(*parse_address(address or STATUS_ADDRESS, option))
    except SidestepError as error:
        if address:
            raise
        log.warning(f"there is no status endpoint ({error}); {option} gives it another address")
        return None


def startup_from_environment() -> Startup:
    """Read the SIDESTEP_ variables, which stand for the options under ryu-manager."""
    try:
        config = Config(os.environ.get("SIDESTEP_PLAN") or None, **_options_in_environment())
        server = status_server(os.environ.get("SIDESTEP_STATUS"), "SIDESTEP_STATUS")
        return Startup(config, load_source(config) if config.source else None, server)
    except SidestepError as error:
        raise SystemExit(f"sidestep: {error}") from None


def _options_in_environment() -> dict[str, Any]:
    values = {}
    for option in OPTIONS:
        variable = f"SIDESTEP_{option.name.upper()}"
        if text := os.environ.get(variable):
            with error_prefix(variable):
                values[option.name] = option.type.parse(text)
    return values
