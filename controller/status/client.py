"""Asks a running controller."""

from __future__ import annotations

import json
from http.client import HTTPConnection, HTTPException
from pathlib import Path
from typing import Any

import msgspec

from sidestep.controller.history.events import Event
from sidestep.controller.wire.addresses import parse_address
from sidestep.tables.errors import SidestepError
from sidestep.tables.files import write_files
from sidestep.tables.model.network import Network
from sidestep.tables.model.plan import Plan
from sidestep.tables.readers.formats import parse_topology_file
from sidestep.tables.storage.plan_file import decode_plan


def fetch_status(address: str) -> dict[str, Any]:
    try:
        status: dict[str, Any] = json.loads(_fetch(address, "/status"))
    except ValueError:
        raise not_a_controller(address) from None
    return status


def fetch_events(address: str) -> list[Event]:
    try:
        records = json.loads(_fetch(address, "/events"))
    except (ValueError, RecursionError):
        raise not_a_controller(address) from None
    events = list(map(Event.of, records)) if isinstance(records, list) else [None]
    if not all(events):
        raise not_a_controller(address)
    return list(filter(None, events))


def fetch_plan(address: str) -> tuple[Plan, frozenset[int]]:
    """Return the plan that the switches hold, and those of its links that they do not use."""
    try:
        answer = msgspec.json.decode(_fetch(address, "/tables"), type=dict[str, msgspec.Raw])
        failed = msgspec.json.decode(answer["failed_links"], type=frozenset[int])
        return decode_plan(bytes(answer["plan"]), "the controller's plan"), failed
    except (msgspec.DecodeError, KeyError):
        raise not_a_controller(address) from None


def not_a_controller(address: str) -> SidestepError:
    return SidestepError(f"what answers at {address} is no Sidestep controller")


def save_testbed(address: str, path: Path) -> Network:
    """Write the controller's network as a testbed file, once it is known to read back."""
    text = _fetch(address, "/testbed.yaml")
    network = parse_topology_file(Path("the controller's answer.yaml"), text, None)
    write_files([(path, text)])
    return network


def _fetch(address: str, path: str) -> bytes:
    try:
        connection = HTTPConnection(*parse_address(address, "status"), timeout=30)
        connection.request("GET", path)
        response = connection.getresponse()
        if response.status != 200:
            raise SidestepError(f"{address} answered {response.status}: {response.reason!r}")
        return response.read()
    except (OSError, UnicodeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise SidestepError(f"no controller answers at {address}: {reason}") from None
    except HTTPException:
        raise SidestepError(f"{address} is no status address; see run --status") from None
