"""`sidestep run`."""

from __future__ import annotations

import logging
from typing import Any

import click

from sidestep.tables.errors import InputError
from sidestep.tables.plan import Plan

from .options import plan_network, planning_options, read_plan_or_topology
from .progress import notice
from .text import certificate_text


@click.command("run")
@click.argument("source", metavar="(PLAN.json | TOPOLOGY)")
@click.option(
    "--listen", metavar="HOST:PORT", default="127.0.0.1:6653", help="Where switches connect."
)
@planning_options
def run_command(source: str, listen: str, **planning: Any) -> int:
    """Run the controller, which installs the plan as switches connect.

    It replaces all flows and groups of the plan's switches. They keep the rules when it stops.
    Set SIDESTEP_RUNTIME=ryu to run on Ryu where os-ken is installed too.
    """
    host, port = _parse_address(listen)
    given = read_plan_or_topology(source, planning["weight"])
    from sidestep.controller.launcher import serve  # only this command needs the runtime

    plan = given if isinstance(given, Plan) else plan_network(given, **planning)
    notice(certificate_text(plan) + "\n")
    logging.getLogger().handlers[0].setFormatter(logging.Formatter("%(asctime)s %(message)s"))
    logging.getLogger("sidestep").setLevel(logging.INFO)
    serve(plan, host, port)


def _parse_address(address: str) -> tuple[str, int]:
    host, _, port = address.rpartition(":")
    if not host or not port.isdecimal() or not 0 < int(port) < 65536:
        raise InputError(f"--listen takes HOST:PORT, such as 127.0.0.1:6653, not {address!r}")
    return host.strip("[]"), int(port)
