"""Writes a plan as CSV files and as input for `ovs-ofctl`."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from sidestep.tables.errors import InputError
from sidestep.tables.files import write_files
from sidestep.tables.model.forwarding import FROM_HOST, alternatives_in
from sidestep.tables.model.network import port_text
from sidestep.tables.model.plan import Plan
from sidestep.tables.openflow.compiler import compile_plan
from sidestep.tables.openflow.ofctl import flow_text, group_text, meter_text

from .spreadsheet import csv_text

log = logging.getLogger(__name__)

_EXPORTED_NAME = re.compile(r"[0-9a-f]{16}\.(groups|flows|meters)|tables\.csv")


def export_plan(plan: Plan, folder: Path, flood_rate: int = 0) -> None:
    """Write the files, and remove those of an earlier export that this plan does not have."""
    written = set()

    def contents() -> Iterator[tuple[Path, bytes]]:
        for name, text in chain(_csv_files(plan), _rule_files(plan, flood_rate)):
            written.add(name)
            yield folder / name, text.encode()

    try:
        folder.mkdir(parents=True, exist_ok=True)
        write_files(contents())
        for path in sorted(folder.iterdir()):
            if _EXPORTED_NAME.fullmatch(path.name) and path.name not in written:
                path.unlink()
                log.warning(f"removed {path}, which belonged to another plan")
    except OSError as error:
        raise InputError(f"cannot export to {folder}: {error.strerror}") from None


def _rule_files(plan: Plan, flood_rate: int) -> Iterator[tuple[str, str]]:
    for switch, rules in zip(plan.network.switches, compile_plan(plan, flood_rate)):
        if flood_rate:
            yield f"{switch.hex_dpid}.meters", "".join(f"{meter_text(x)}\n" for x in rules.meters)
        groups = (f"{group_text(*each)}\n" for each in rules.groups.items())
        yield f"{switch.hex_dpid}.groups", "".join(groups)
        yield f"{switch.hex_dpid}.flows", "".join(f"{flow_text(f)}\n" for f in rules.flows)


def _csv_files(plan: Plan) -> Iterator[tuple[str, str]]:
    network = plan.network
    names = [switch.name for switch in network.switches]
    switches = zip(names, (switch.hex_dpid for switch in network.switches))
    yield "switches.csv", csv_text(("switch", "dpid"), switches)
    links = ((names[x.switch], x.port, names[x.peer], x.peer_port) for x in network.links)
    yield "links.csv", csv_text(("switch", "port", "peer", "peer_port"), links)
    hosts = ((x.name, names[x.switch], port_text(x.port), x.mac, x.ip) for x in network.hosts)
    yield "hosts.csv", csv_text(("host", "switch", "port", "mac", "ip"), hosts)
    if any(table.uses_tags or table.branches or table.backup for table in plan.tables.values()):
        log.warning(
            "tables.csv is left out, as it has no columns for tags, labels, copies or draws"
        )
        return
    rows = (
        (
            names[table.destination],
            names[match.switch],
            None if match.source is None else names[match.source],
            "host" if match.in_port == FROM_HOST else match.in_port,
            " ".join(str(alternative.port) for alternative in alternatives_in(entry)),
        )
        for table in plan.tables.values()
        for match, entry in table.entries.items()
    )
    yield "tables.csv", csv_text(("destination", "switch", "source", "in_port", "out_ports"), rows)
