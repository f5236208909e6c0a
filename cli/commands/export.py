"""`sidestep export`: writes a plan as CSV files and as rules for `ovs-ofctl`."""

from __future__ import annotations

from pathlib import Path

import click

from sidestep.cli.options import click_option, output_option, plan_argument
from sidestep.cli.output.progress import notice
from sidestep.tables import plan_options
from sidestep.tables.storage.export import export_plan
from sidestep.tables.storage.plan_file import load_plan
from sidestep.tables.text.phrases import counted


@click.command("export")
@plan_argument
@output_option("FOLDER", "The folder to fill.")
@click_option(plan_options.FLOOD_RATE)
def export_command(plan_path: Path, output: Path, flood_rate: int) -> int:
    """Write a plan as CSV, and as rules for ovs-ofctl.

    \b
    Example:
      sidestep export plan.json -o rules
    """
    plan = load_plan(plan_path)
    export_plan(plan, output, flood_rate)
    notice(f"wrote the rules of {counted(len(plan.network.switches), 'switch')} to {output}")
    return 0
