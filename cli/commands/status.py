"""`sidestep status`."""

from __future__ import annotations

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

from sidestep.cli.options import PATH
from sidestep.cli.output.progress import notice
from sidestep.controller.status.client import fetch_status, not_a_controller, save_testbed
from sidestep.controller.wire.addresses import STATUS_ADDRESS
from sidestep.tables.model.network import port_text
from sidestep.tables.text.phrases import ANY_NUMBER, counted, listed, table_text

_LINK_NOTES = {
    "damped": "damped",
    "congested": "congested",
    "shut_out": "excluded",
    "only_path": "the only path",
    "learns_macs": "through a learning bridge",
}
_EXPOSED = {
    "no_path": "No path is left for {}",
    "one_cut_from_no_path": "One more cut could leave no path for {}",
    "one_cut_from_loss": "After one more cut, the tables could lose {} although a path is left",
}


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
        network = save_testbed(address, save)
        notice(f"wrote {save}: {_sizes(network.switches, network.links, network.hosts)}")
        return 0
    status = fetch_status(address)
    try:
        report = "\n\n".join(_sections(status))
    except (ValueError, LookupError, TypeError):
        raise not_a_controller(address) from None
    click.echo(json.dumps(status, indent=2) if as_json else report)
    return 0 if status["state"] == "protected" and not status["problems"] else 1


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
    if drops := status.get("drops"):  # a controller of an earlier release counts none
        rows = ([_place(x), x["reason"].replace("_", " "), f"{x['frames']:,}"] for x in drops)
        yield table_text(("dropped at", "reason", "frames"), rows)
    yield _protection(status["protection"])
    yield from _exposed(status.get("exposed") or {})
    connected = [each for each in switches if each["address"]]
    if unchecked := [each["name"] for each in connected if not each.get("settings_checked")]:
        whose = (
            "The switches'" if len(unchecked) == len(connected) else f"On {listed(unchecked)}, the"
        )
        yield f"{whose} settings are unchecked: the controller has no view of them in OVSDB."
    for title, key in (("Policy:", "policy"), ("Problems:", "problems")):
        if lines := status.get(key):
            yield "\n".join([title, *(f"  {line}" for line in lines)])
    mode = (status["source"] or "discovery") + (", static" if status["static"] else "")
    if (role := status.get("role", "writer")) != "writer":
        mode += f", {role}"
    verdict = f"{status['state'].capitalize()}: {status['reason']}."
    yield f"{mode}: {_sizes(switches, links, hosts)}\n{verdict}"


def _exposed(exposed: dict[str, Any]) -> Iterator[str]:
    for key, title in _EXPOSED.items():
        if key in exposed and (count := exposed[key]["count"]):
            pairs = [" -> ".join(pair) for pair in exposed[key]["pairs"]]
            yield f"{title.format(counted(count, 'pair'))}:\n  {listed(pairs, count)}"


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
    notes = [text for flag, text in _LINK_NOTES.items() if link.get(flag)]
    if not link.get("seen", True) and link["state"] != "up":
        notes.append("never seen")
    return [ends, ", ".join([link["state"], *notes]), "yes" if link["in_plan"] else "no"]


def _host_row(host: dict[str, Any]) -> list[object]:
    addresses = " ".join(host["addresses"] + host["prefixes"])
    place = _place(host) + (", unplugged" if host.get("plugged") is False else "")
    return [host["name"], place, host["mac"], addresses]


def _place(record: dict[str, Any]) -> str:
    return f"{record['switch']}:{port_text(record['port'])}"


def _protection(protection: dict[str, Any] | None) -> str:
    if protection is None:
        return "No guarantee can be stated now."
    rows = [
        (ANY_NUMBER if left == "any" else counted(int(left), "further failure"), pairs)
        for left, pairs in reversed(protection["pairs_by_further_failures"].items())
    ]
    rows += [("(no proof)", protection["pairs_unproved"])]
    rows += [("(no path)", protection["pairs_without_path"])]
    lines = [
        "These pairs of switches survive more failed links, as long as a path is left:",
        table_text(("survives", "pairs"), ((text, f"{n:,}") for text, n in rows if n)),
    ]
    for key, what in (("switch", "switch"), ("group", "shared-risk group")):
        if (pairs := protection.get(f"pairs_surviving_any_{key}")) is not None:
            lines.append(f"Proved to survive any one further {what}: {counted(pairs, 'pair')}")
    return "\n".join(lines)
