"""`sidestep events`."""

from __future__ import annotations

import json
import time

import click

from sidestep.controller.status.client import fetch_events
from sidestep.controller.wire.addresses import STATUS_ADDRESS


@click.command("events", short_help="Show what has happened to a running controller's network.")
@click.argument("address", metavar="[HOST:PORT]", default=STATUS_ADDRESS)
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object on each line.")
def events_command(address: str, as_json: bool) -> int:
    """Show a running controller's history, oldest first.

    It says what failed, when, for how long, and what was done. Times are local. The history
    outlasts a restart only if the controller runs with --events FILE.

    \b
    Examples:
      sidestep events
      sidestep events --json
    """
    for event in fetch_events(address):
        when = time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(event.time))
        line = f"{when}.{round(event.time * 1000) % 1000:03}  {event.text}"
        click.echo(json.dumps(event._asdict()) if as_json else line)
    return 0
