"""`sidestep plan`: computes failover tables, and prints what is proved of them."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

from sidestep.cli import completions
from sidestep.cli.inputs import named, planning_of, require_place_for, topology_of
from sidestep.cli.options import custom_option, output_option, planning_options
from sidestep.cli.output.progress import notice
from sidestep.tables.model.plan import Plan
from sidestep.tables.planner import UnmetTarget, unmet_targets
from sidestep.tables.storage.plan_file import save_plan
from sidestep.tables.text.certificates import certificate_text, failed_links_text, rule_counts_text
from sidestep.tables.text.phrases import counted
from sidestep.tables.text.routes import pair_text
from sidestep.tables.workers.processes import Processes


@click.command("plan")
@click.argument("topology", required=False, shell_complete=completions.topologies)
@output_option("PLAN.json", "The file to write.")
@custom_option
@planning_options
def plan_command(topology: str | None, output: Path, **options: Any) -> int:
    """Compute failover tables and prove what they survive.

    Exits with 1 if a pair survives less than was required. The plan is written all the same,
    and its certificate says what does hold.

    \b
    Examples:
      sidestep plan sndlib/germany50 -o plan.json
      sidestep plan links.csv --weight km --dest Berlin -o plan.json
      sidestep plan links.csv --risks ducts.csv -o plan.json
      sidestep plan --custom script.py -o plan.json
      sidestep plan torus:4x4 --scheme spanning -o plan.json
    """
    network = topology_of(named(topology, options), options)
    require_place_for(
        output, topology, options["risks"], options["custom"] and options["custom"].path
    )
    plan = planning_of(options).plan(network)
    save_plan(plan, output)
    notice(f"wrote {output}")
    click.echo(rule_counts_text(plan, Processes(options["jobs"])) + "\n")
    click.echo(certificate_text(plan))

    unmet = unmet_targets(plan)
    if unmet:
        click.echo(f"\nWhat was required is not proved for {counted(len(unmet), 'pair')}:")
    for each in unmet:
        pair = pair_text(network, each.source, each.destination)
        click.echo(f"  {pair} is not sure to survive {' or '.join(_missing(plan, each))}")
    return 1 if unmet else 0


def _missing(plan: Plan, unmet: UnmetTarget) -> Iterator[str]:
    """Yield the failures that a pair should survive, but is not proved to."""
    if unmet.failures is not None:
        yield failed_links_text(plan.network, unmet.failures)
    if unmet.any_switch:
        yield "any one failed switch"
    for group in unmet.groups:
        yield f"the failure of the group {group}"
