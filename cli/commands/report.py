"""`sidestep report`: writes a plan as an interactive web page."""

from __future__ import annotations

from pathlib import Path

import click

from sidestep.cli.inputs import require_place_for
from sidestep.cli.options import output_option, plan_argument
from sidestep.cli.output.progress import notice
from sidestep.tables.files import write_files
from sidestep.tables.storage.plan_file import load_plan
from sidestep.web.page import page_of


@click.command("report", short_help="Write a web page on which readers cut links.")
@plan_argument
@output_option("PAGE.html", "The page to write.")
def report_command(plan_path: Path, output: Path) -> int:
    """Write one web page on which readers cut links and follow packets. It works offline.

    \b
    Example:
      sidestep report plan.json -o page.html
    """
    require_place_for(output, plan_path)
    write_files([(output, page_of(load_plan(plan_path)).encode())])
    notice(f"wrote {output}")
    return 0
