"""`sidestep events`."""

from __future__ import annotations

import json

import click

from sidestep.controller.status.client import fetch_events
from sidestep.controller.wire.addresses import STATUS_ADDRESS


@click.command("events", short_help="Show what has happened to a running controller's network.")
@click.argument("address", metavar="[HOST:PORT]", default=STATUS_ADDRESS)
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object on each line.")
def events_command(address: str, as_json: bool) -> int:
    """Show a running controller's history, oldest first.

    \b
    Examples:
      sidestep events
    """
    for event in fetch_events(address):
        click.echo(json.dumps(event) if as_json else event["text"])
    return 0
