"""`sidestep run`."""

from __future__ import annotations

import logging
from pathlib import Path
from typing import Any

import click

from sidestep.cli import completions
from sidestep.cli.inputs import planning_of, source_of
from sidestep.cli.options import PATH, click_options, custom_option, planning_options
from sidestep.cli.output.progress import notice
from sidestep.controller.config import OPTIONS, Config
from sidestep.controller.process.output import guard_output
from sidestep.controller.process.signals import catch_reloads
from sidestep.controller.wire.addresses import (
    MANAGER_PORT,
    OPENFLOW_ADDRESS,
    STATUS_ADDRESS,
    parse_address,
    parse_socket_path,
)
from sidestep.tables.errors import InputError
from sidestep.tables.text.certificates import certificate_text


@click.command("run")
@click.argument(
    "source",
    metavar="[PLAN.json | TOPOLOGY]",
    required=False,
    shell_complete=completions.topologies,
)
@click.option(
    "--listen", metavar="HOST:PORT", default=OPENFLOW_ADDRESS, help="Where switches connect."
)
@click.option(
    "--status",
    metavar="HOST:PORT",
    help=f"Where to serve the status over HTTP, or 'off'.  [default: {STATUS_ADDRESS}]",
)
@click.option(
    "--manager",
    metavar="HOST:PORT",
    help="Where other machines' OVSDB connects, for the switches' settings, or 'off'.  "
    f"[default: port {MANAGER_PORT} of the --listen host, unless that is loopback]",
)
@click.option(
    "--ovsdb",
    metavar="SOCKET",
    help="The socket of this machine's OVSDB, or 'off'.  [default: as for ovs-vsctl]",
)
@click_options(*OPTIONS)
@click.option("--certificate", type=PATH, metavar="FILE", help="Use TLS, with this certificate.")
@click.option("--private-key", type=PATH, metavar="FILE", help="The certificate's key.")
@click.option("--ca", type=PATH, metavar="FILE", help="Accept only switches that this CA signed.")
@custom_option
@planning_options
def run_command(
    source: str | None,
    listen: str,
    status: str | None,
    manager: str | None,
    ovsdb: str | None,
    certificate: Path | None,
    private_key: Path | None,
    ca: Path | None,
    **options: Any,
) -> int:
    """Run the controller. With no plan and no topology, it discovers the network.

    It keeps the switches equal to the plan, and plans again when links fail or return. They keep
    their rules when it stops. SIGHUP reads the file again. Set SIDESTEP_RUNTIME=ryu to run on Ryu
    where os-ken is installed too.

    \b
    Examples:
      sidestep run plan.json
      sidestep run testbed.yaml --listen 0.0.0.0:6653
      sidestep run
    """
    catch_reloads()
    guard_output()
    parse_address(listen, "--listen")
    for option, address in (("--status", status), ("--manager", manager)):
        if address not in (None, "off"):
            parse_address(address or "", option)
    if ovsdb is not None:
        ovsdb = parse_socket_path(ovsdb, "--ovsdb")
    if (certificate or private_key or ca) and not (certificate and private_key and ca):
        raise InputError("TLS needs all of --certificate, --private-key and --ca")
    if options["custom"] and not source:
        source = options["custom"].path.name
    for name in ("weight", "delay", "dest", "via", "risks", "scheduler"):
        if source is None and options[name]:
            raise InputError(f"--{name} needs a topology, and cannot be used with discovery")
    given = None if source is None else source_of(source, options)
    planning = planning_of(options)
    # Only this command needs the runtime.
    from sidestep.controller.launcher import serve
    from sidestep.controller.startup import Addresses
    from sidestep.controller.wire.tls import server_context

    tls = None
    if certificate and private_key and ca:
        tls = server_context(certificate, private_key, ca)
    plan = planning.plan(given) if given else None
    if plan:
        notice(certificate_text(plan) + "\n")
    own = {option.name: options[option.name] for option in OPTIONS}
    config = Config(
        source, options, planning.settings, planning.destinations, jobs=options["jobs"], **own
    )
    logging.getLogger().handlers[0].setFormatter(logging.Formatter("%(asctime)s %(message)s"))
    serve(config, plan, listen, Addresses(status, manager, ovsdb), tls)
