"""`sidestep classify`."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Iterator
from typing import Any

import click

from sidestep.cli import offers
from sidestep.cli.options import click_option, jobs_option
from sidestep.cli.output.progress import notice
from sidestep.tables import plan_options
from sidestep.tables.analysis.classification import Verdict
from sidestep.tables.analysis.classification.report import classify_each
from sidestep.tables.errors import InputError
from sidestep.tables.text.phrases import table_text
from sidestep.tables.workers.processes import Processes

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
    shell_complete=offers.topologies,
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
    for report in classify_each(topologies, encoding, Processes(jobs)):
        if isinstance(report, InputError):
            notice(f"sidestep: {report}")
        else:
            reports.append(report)
            click.echo(json.dumps(report) if as_json else "\n".join(_lines(report)) + "\n")
    if len(reports) > 1 and not as_json:
        click.echo(_shares(reports))
    return 0 if len(reports) == len(topologies) else 2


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
