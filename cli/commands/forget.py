"""`sidestep forget`."""

from __future__ import annotations

import click

from sidestep.controller.command_socket.client import send_command
from sidestep.controller.wire.addresses import STATUS_ADDRESS
from sidestep.tables.readers.names import printable

_ANSWER_SECONDS = 30


@click.command("forget", short_help="Tell a running controller that a switch has gone for good.")
@click.argument("switch")
@click.argument("address", metavar="[HOST:PORT]", default=STATUS_ADDRESS)
def forget_command(switch: str, address: str) -> int:
    """Tell a running controller that a discovered switch has gone for good.

    SWITCH is its name or its dpid. Run this on the controller's machine, as the controller's user
    or as root. HOST:PORT is the controller's --status address, or its --listen address if it has
    no status endpoint.

    \b
    Examples:
      sidestep forget s3
      sidestep forget 0000000000000003 127.0.0.1:9654
    """
    name = send_command(address, ["forget", switch], _ANSWER_SECONDS)
    click.echo(f"{printable(str(name))} is forgotten")
    return 0
