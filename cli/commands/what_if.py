"""`sidestep what-if`: says what failures would do, or where a network is weakest."""

from __future__ import annotations

import json
from typing import Any

import click

from sidestep.cli import completions
from sidestep.cli.inputs import planning_of, refuse_options, source_of
from sidestep.cli.options import (
    custom_option,
    fail_group_option,
    fail_option,
    fail_switch_option,
    planning_options,
)
from sidestep.cli.output.forecasts import impact_sections, weakness_sections
from sidestep.cli.output.progress import with_progress_bar
from sidestep.controller.status.client import fetch_plan
from sidestep.controller.wire.addresses import STATUS_ADDRESS
from sidestep.tables import plan_options
from sidestep.tables.analysis.what_if.impact import Failures
from sidestep.tables.analysis.what_if.report import impact_report, weakness_report
from sidestep.tables.model.link_names import find_links
from sidestep.tables.model.network import Network
from sidestep.tables.model.plan import Plan
from sidestep.tables.options import defaults_of
from sidestep.tables.workers.processes import Processes


@click.command("what-if", short_help="Say what failures would do, or where a network is weakest.")
@click.argument(
    "source",
    metavar="[PLAN.json | TOPOLOGY]",
    required=False,
    shell_complete=completions.topologies,
)
@fail_option
@fail_switch_option
@fail_group_option
@click.option(
    "--controller",
    metavar="HOST:PORT",
    default=STATUS_ADDRESS,
    help="The status address of the controller to ask, if no plan or topology is given.",
)
@click.option("--json", "as_json", is_flag=True, help="Print JSON, with the whole lists.")
@custom_option
@planning_options
def what_if_command(
    source: str | None,
    fail: tuple[tuple[str, str], ...],
    fail_switch: tuple[str, ...],
    fail_group: tuple[str, ...],
    controller: str,
    as_json: bool,
    **options: Any,
) -> int:
    """Say what failures would do: the pairs lost or cut off, longer routes, and the busiest links.

    With no failures, name the weakest spots, and the new cable that helps most. With no plan and
    no topology, ask the running controller. Nothing is changed. Exits with 1 if the given failures
    would lose or cut off a pair.

    \b
    Examples:
      sidestep what-if plan.json --fail Aachen Wesel --fail-switch Koeln
      sidestep what-if sndlib/nobel-eu
      sidestep what-if --fail s1 s2
    """
    given: Plan | Network
    if source or options["custom"]:
        refuse_options(["controller"], "a plan or a topology is given")
        given, current = source_of(source or options["custom"].path.name, options), frozenset[int]()
    else:
        refuse_options(defaults_of(plan_options.OF_TABLES), "the controller has its plan")
        given, current = fetch_plan(controller)
    network = given.network if isinstance(given, Plan) else given
    switches = tuple(map(network.switch_named, fail_switch))
    failures = Failures(tuple(find_links(network, fail)), switches, fail_group)
    failures.links_down(network)  # refuses an unknown group before the planning
    plan = planning_of(options).plan(given)
    workers = with_progress_bar(Processes(options["jobs"]), "walking")

    if any(failures):
        report = impact_report(plan, current, failures, workers)
        sections = impact_sections(report)
    else:
        report = weakness_report(plan, current, workers)
        sections = weakness_sections(report)
    click.echo(json.dumps(report, indent=2) if as_json else "\n\n".join(sections))
    return 1 if report.get("cut_off") or report.get("lost") else 0
