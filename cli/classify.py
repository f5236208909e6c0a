"""`sidestep classify`."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Iterator
from dataclasses import asdict
from functools import partial
from typing import Any

import click

from sidestep.tables.classification import Finding, Verdict, classify
from sidestep.tables.classification.bounds import bounds_for
from sidestep.tables.errors import InputError
from sidestep.tables.graphs.planarity import simple_graph
from sidestep.tables.network import Network
from sidestep.tables.readers import read_topology
from sidestep.tables.workers import Processes

from . import completion
from .options import encoding_option, jobs_option
from .progress import notice
from .text import table_text

_MODELS = {
    "touring": "touring",
    "destination": "destination",
    "source_destination": "source and destination",
}


@click.command("classify", short_help="Say whether a network allows perfect resilience.")
@click.argument(
    "topologies",
    metavar="TOPOLOGY...",
    nargs=-1,
    required=True,
    shell_complete=completion.topologies,
)
@click.option("--json", "as_json", is_flag=True, help="Print one JSON line for each topology.")
@encoding_option
@jobs_option
def classify_command(
    topologies: tuple[str, ...], as_json: bool, encoding: str | None, jobs: int
) -> int:
    """Say whether tables can survive any failures that leave a path, with the evidence.

    A topology that cannot be read is named, the others are classified, and the exit status is 2.

    \b
    Examples:
      sidestep classify topozoo/Abilene
      sidestep classify *.gml --json
    """
    reports = []
    for report in Processes(jobs)(partial(_report, topologies, encoding), range(len(topologies))):
        if isinstance(report, InputError):
            notice(f"sidestep: {report}")
        else:
            reports.append(report)
            click.echo(json.dumps(report) if as_json else "\n".join(_lines(report)) + "\n")
    if len(reports) > 1 and not as_json:
        click.echo(_shares(reports))
    return 0 if len(reports) == len(topologies) else 2


def _report(
    topologies: tuple[str, ...], encoding: str | None, index: int
) -> dict[str, Any] | InputError:
    try:
        network = read_topology(topologies[index], None, encoding)
    except InputError as error:
        return error
    return {"topology": topologies[index], **report_for(network)}


def report_for(network: Network) -> dict[str, Any]:
    found, bounds = classify(network), bounds_for(simple_graph(network))
    return {
        "switches": len(network.switches),
        **{model: _finding(network, getattr(found, model), model) for model in _MODELS},
        "bounds": asdict(bounds) if bounds else None,
    }


def _finding(network: Network, finding: Finding, model: str) -> dict[str, Any]:
    def names(switches: list[int]) -> list[str]:
        return list(map(network.name_of, switches))

    report: dict[str, Any] = {"verdict": finding.verdict.value}
    if finding.embedding:
        report["embedding"] = names(finding.embedding)
    if finding.minor:
        report["minor"] = finding.minor.name
        report["branch_sets"] = list(map(names, finding.minor.branch_sets))
    if model != "touring":
        report["protected_destinations"] = names(finding.protected)
    return report


def _lines(report: dict[str, Any]) -> Iterator[str]:
    yield report["topology"]
    for model, title in _MODELS.items():
        finding = report[model]
        yield f"  {title + ':':24}{finding['verdict']}"
        if "embedding" in finding and model == "touring":
            yield f"    no links cross in the circle {', '.join(finding['embedding'])}"
        if "minor" in finding:
            sets = " ".join(f"{{{', '.join(each)}}}" for each in finding["branch_sets"])
            yield f"    minor {finding['minor'].replace('-1', ' less a link')}: {sets}"
        if protected := finding.get("protected_destinations"):
            named = "all" if len(protected) == report["switches"] else ", ".join(protected)
            yield f"    protected destinations: {named}"
    if bounds := report["bounds"]:
        yield f"  As {bounds['family']}, it can survive {bounds['survivable_failures']} failures."
        if bounds["fatal_failures"]:
            yield (
                f"  Some {bounds['fatal_failures']} defeat any tables, says the paper; "
                f"its proof gives {bounds['fatal_failures_as_proved']}."
            )
        never = bounds["intolerant_up_to"]
        limit = f", and for no r up to {never}" if never else ""
        yield f"  It can be r-tolerant for r from {bounds['tolerant_from']} up{limit}."


def _shares(reports: list[dict[str, Any]]) -> str:
    rows = []
    for model, title in _MODELS.items():
        counts = Counter(Verdict(report[model]["verdict"]) for report in reports)
        rows.append([title, *(f"{counts[x]} ({counts[x] / len(reports):.1%})" for x in Verdict)])
    return table_text(("model", *(verdict.value for verdict in Verdict)), rows)
