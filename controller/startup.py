"""What the application starts with, from the command line or from ryu-manager's environment."""

from __future__ import annotations

import logging
import os
import socket
from dataclasses import dataclass

from sidestep.tables.errors import InputError, SidestepError
from sidestep.tables.model.network import Network
from sidestep.tables.openflow.flooding import MOST_FLOOD_RATE

from .choices import HOST_MTUS, Choices, load
from .planning.tables import Tables
from .wire.addresses import STATUS_ADDRESS, parse_address
from .wire.servers import listen

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Startup:
    choices: Choices
    given: Tables | Network | None
    status_server: socket.socket | None


def status_server(address: str | None, option: str) -> socket.socket | None:
    """A busy default port is no reason to stop: a machine may run several controllers."""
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
    static, learns = (
        os.environ.get(f"SIDESTEP_{x}", "") not in ("", "0") for x in ("STATIC", "LEARN_HOSTS")
    )
    try:
        choices = Choices(
            os.environ.get("SIDESTEP_PLAN") or None,
            static=static,
            learn_hosts=learns,
            flood_rate=_number(
                "SIDESTEP_FLOOD_RATE", Choices.flood_rate, range(MOST_FLOOD_RATE + 1)
            ),
            host_mtu=_number("SIDESTEP_HOST_MTU", Choices.host_mtu, HOST_MTUS),
        )
        server = status_server(os.environ.get("SIDESTEP_STATUS"), "SIDESTEP_STATUS")
        return Startup(choices, load(choices) if choices.source else None, server)
    except SidestepError as error:
        raise SystemExit(f"sidestep: {error}") from None


def _number(variable: str, default: int, allowed: range) -> int:
    text = os.environ.get(variable) or str(default)
    if not (text.isdecimal() and len(text) < 10 and int(text) in allowed):
        raise InputError(f"{variable} must be a whole number from {allowed[0]} to {allowed[-1]}")
    return int(text)
