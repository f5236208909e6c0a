"""`sidestep classify`: says whether a network allows perfectly resilient tables."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Iterator
from functools import partial
from typing import Any

import click

from sidestep.cli import completions
from sidestep.cli.options import click_option, jobs_option
from sidestep.cli.output.progress import notice
from sidestep.tables import plan_options
from sidestep.tables.analysis.classification import Feasibility
from sidestep.tables.analysis.classification.bounds import Bounds
from sidestep.tables.analysis.classification.report import report_at
from sidestep.tables.errors import InputError
from sidestep.tables.text.phrases import counted, table_text
from sidestep.tables.workers.processes import Processes

_MODELS = {
    "touring": "the in-port",
    "destination": "the in-port and the destination",
    "source_destination": "the in-port, the destination and the source",
}
_ANSWERS = {
    Feasibility.POSSIBLE: "possible, for every destination",
    Feasibility.SOMETIMES: "possible for some destinations, and unknown for the others",
    Feasibility.IMPOSSIBLE: "impossible, for at least one destination",
    Feasibility.UNKNOWN: "unknown; no proof was found either way",
}


@click.command("classify", short_help="Say whether a network allows perfect resilience.")
@click.argument(
    "topologies",
    metavar="TOPOLOGY...",
    nargs=-1,
    required=True,
    shell_complete=completions.topologies,
)
@click.option("--json", "as_json", is_flag=True, help="Print one JSON line for each topology.")
@click_option(plan_options.ENCODING)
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
    for report in Processes(jobs)(partial(report_at, topologies, encoding), range(len(topologies))):
        if isinstance(report, InputError):
            notice(f"sidestep: {report}")
        else:
            reports.append(report)
            click.echo(json.dumps(report) if as_json else "\n".join(_lines(report)) + "\n")
    if len(reports) > 1 and not as_json:
        click.echo(_summary_table(reports))
    return 0 if len(reports) == len(topologies) else 2


def _lines(report: dict[str, Any]) -> Iterator[str]:
    yield report["topology"]
    yield "Can tables survive any number of failed links, as long as a path is left?"
    for model, matched in _MODELS.items():
        finding = report[model]
        yield f"  If switches match {matched}: {_ANSWERS[Feasibility(finding['verdict'])]}."
        if "embedding" in finding and model == "touring":
            circle = ", ".join(finding["embedding"])
            yield f"    No links cross if the switches stand in this circle: {circle}."
        if "minor" in finding:
            minor = finding["minor"].replace("-1", " less a link")
            sets = " ".join(f"{{{', '.join(each)}}}" for each in finding["branch_sets"])
            yield f"    Merging each of these sets of switches into one reveals {minor}: {sets}."
        if 0 < len(protected := finding.get("protected_destinations", ())) < report["switches"]:
            yield f"    It is possible for these destinations: {', '.join(protected)}."
    if report["bounds"]:
        yield from _bounds_lines(Bounds(**report["bounds"]))


def _bounds_lines(bounds: Bounds) -> Iterator[str]:
    kind = "complete bipartite" if "," in bounds.family else "complete"
    yield f"This is the {kind} graph {bounds.family}. For tables that match the source:"
    yield f"  They can survive at least {counted(bounds.survivable_failures, 'failed link')}."
    if bounds.fatal_failures:
        yield (
            f"  Some set of {bounds.fatal_failures} failed links defeats them all, as Foerster et "
            f"al. state; their proof needs {bounds.fatal_failures_as_proved}."
        )
    paths = counted(bounds.tolerant_from, "link-disjoint path")
    yield f"  They can deliver under any failures that leave {paths}."
    if bounds.intolerant_up_to:
        yield f"  Some failures that leave {bounds.intolerant_up_to} still defeat them all."


def _summary_table(reports: list[dict[str, Any]]) -> str:
    rows = []
    for model, matched in _MODELS.items():
        counts = Counter(Feasibility(report[model]["verdict"]) for report in reports)
        rows.append(
            [matched, *(f"{counts[x]} ({counts[x] / len(reports):.1%})" for x in Feasibility)]
        )
    return table_text(("switches match", *(verdict.value for verdict in Feasibility)), rows)
