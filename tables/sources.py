"""Reads an argument that may be a plan file or a TOPOLOGY."""

from __future__ import annotations

import os
from pathlib import Path

from .network import Network
from .plan import Plan
from .plan_file import decode_plan, looks_like_plan, read_plan_or_other
from .readers import parse_topology_file, read_topology


def read_plan_or_topology(
    argument: str, weight: str | None, encoding: str | None = None
) -> Plan | Network:
    if not os.path.exists(argument):
        return read_topology(argument, weight)
    data = read_plan_or_other(Path(argument))
    if looks_like_plan(data):
        return decode_plan(data, argument)
    return parse_topology_file(Path(argument), data, weight, encoding)


def network_of(given: Plan | Network) -> Network:
    return given.network if isinstance(given, Plan) else given
