"""`sidestep status`."""

from __future__ import annotations

import json
from collections.abc import Iterator
from http.client import HTTPConnection, HTTPException
from pathlib import Path
from typing import Any

import click

from sidestep.controller.addresses import STATUS_ADDRESS, parse_address
from sidestep.tables.errors import SidestepError
from sidestep.tables.files import write_files
from sidestep.tables.readers import parse_topology_file

from .options import PATH
from .progress import notice
from .text import ANY_NUMBER, counted, table_text


@click.command("status", short_help="Show what a running controller sees.")
@click.argument("address", metavar="[HOST:PORT]", default=STATUS_ADDRESS)
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@click.option(
    "--save", type=PATH, metavar="TESTBED.yaml", help="Save the network as a testbed file."
)
def status_command(address: str, as_json: bool, save: Path | None) -> int:
    """Show what a running controller sees, and the protection that holds now.

    Exits with 1 unless the network is protected and no problem is listed. With --save it only
    writes the file.

    \b
    Examples:
      sidestep status
      sidestep status --save testbed.yaml
    """
    if save:
        text = _fetch(address, "/testbed.yaml")
        network = parse_topology_file(Path("the controller's answer.yaml"), text, None)
        write_files([(save, text)])
        notice(f"wrote {save}: {_sizes(network.switches, network.links, network.hosts)}")
        return 0
    try:
        status = json.loads(_fetch(address, "/status"))
        report = "\n\n".join(_sections(status))
    except (ValueError, LookupError, TypeError):
        raise SidestepError(f"what answers at {address} is no Sidestep controller") from None
    click.echo(json.dumps(status, indent=2) if as_json else report)
    return 0 if status["state"] == "protected" and not status["problems"] else 1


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


def _sizes(switches: Any, links: Any, hosts: Any) -> str:
    parts = zip((switches, links, hosts), ("switch", "link", "host"))
    return ", ".join(counted(len(items), noun) for items, noun in parts)


def _sections(status: dict[str, Any]) -> Iterator[str]:
    switches, links, hosts = status["switches"], status["links"], status["hosts"]
    if switches:
        headers = ("switch", "dpid", "flows", "groups", "foreign flows", "state")
        yield table_text(headers, map(_switch_row, switches))
    if links:
        yield table_text(("link", "state", "in the plan"), map(_link_row, links))
    if hosts:
        yield table_text(("host", "at", "MAC", "addresses"), map(_host_row, hosts))
    yield _protection(status["protection"])
    if status["problems"]:
        yield "\n".join(["Problems:", *(f"  {problem}" for problem in status["problems"])])
    mode = (status["source"] or "discovery") + (", static" if status["static"] else "")
    verdict = f"{status['state'].capitalize()}: {status['reason']}."
    yield f"{mode}: {_sizes(switches, links, hosts)}\n{verdict}"


def _switch_row(switch: dict[str, Any]) -> list[object]:
    state = "confirmed" if switch["confirmed"] else "changing"
    counts = (switch[key] for key in ("flows", "groups", "foreign_flows"))
    return [
        switch["name"],
        switch["dpid"],
        *("" if count is None else count for count in counts),
        switch["problem"] or (state if switch["address"] else "not connected"),
    ]


def _link_row(link: dict[str, Any]) -> list[object]:
    ends = f"{link['switch']}:{link['port']} -- {link['peer']}:{link['peer_port']}"
    state = link["state"] + (", damped" if link["damped"] else "")
    return [ends, state, "yes" if link["in_plan"] else "no"]


def _host_row(host: dict[str, Any]) -> list[object]:
    addresses = " ".join(host["addresses"] + host["prefixes"])
    return [host["name"], f"{host['switch']}:{host['port']}", host["mac"], addresses]


def _protection(protection: dict[str, Any] | None) -> str:
    if protection is None:
        return "No guarantee can be stated now."
    rows = [
        (ANY_NUMBER if left == "any" else counted(int(left), "further failure"), pairs)
        for left, pairs in reversed(protection["pairs_by_further_failures"].items())
    ]
    rows += [("(no proof)", protection["pairs_unproved"])]
    rows += [("(no path)", protection["pairs_without_path"])]
    return table_text(("survives", "pairs"), ((text, f"{n:,}") for text, n in rows if n))
