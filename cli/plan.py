"""`sidestep plan`."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

import click

from sidestep.tables.errors import InputError
from sidestep.tables.plan import Plan
from sidestep.tables.plan_file import save_plan
from sidestep.tables.planner import unmet_demands

from .options import PATH, plan_network, planning_options, read_source
from .progress import notice
from .text import certificate_text, counted, pair_text, rule_counts_text, survives_text


@click.command("plan")
@click.argument("topology")
@click.option(
    "-o", "--output", metavar="PLAN.json", required=True, type=PATH, help="The file to write."
)
@planning_options
def plan_command(topology: str, output: Path, **planning: Any) -> int:
    """Compute failover tables and prove what they survive.

    Exits with 1 if a pair survives less than was demanded. The plan is written all the same,
    and its certificate says what does hold.
    """
    network = read_source(topology, planning["weight"])
    if isinstance(network, Plan):
        raise InputError(f"{topology} is already a plan; give a topology")
    # Checked now, so that a typo does not cost the time of planning.
    if not os.path.isdir(output.parent):
        raise InputError(f"cannot write {output}: there is no folder {output.parent}")
    if os.path.exists(topology) and os.path.exists(output) and output.samefile(topology):
        raise InputError(f"the plan would overwrite its topology {topology}")
    plan = plan_network(network, **planning)
    save_plan(plan, output)
    notice(f"wrote {output}")
    click.echo(f"{rule_counts_text(plan)}\n\n{certificate_text(plan)}")

    unmet = unmet_demands(plan)
    if unmet:
        click.echo(f"\nThe demand is not met for {counted(len(unmet), 'pair')}:")
    for source, destination, demand in unmet:
        survives = survives_text(plan.certificates[destination].claims[source].survives)
        click.echo(f"  {pair_text(network, source, destination)}: {survives}, not {demand}")
    return 1 if unmet else 0
