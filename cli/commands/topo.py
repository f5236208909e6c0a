"""`sidestep topo`: writes a network as a Mininet `Topo` class."""

from __future__ import annotations

from pathlib import Path

import click

from sidestep.cli import completions
from sidestep.cli.inputs import require_place_for, source_of
from sidestep.cli.options import click_option, output_option
from sidestep.cli.output.progress import notice
from sidestep.tables import plan_options
from sidestep.tables.files import write_files
from sidestep.tables.readers import network_of


@click.command("topo", short_help="Write a network as a Mininet Topo class.")
@click.argument("source", metavar="(PLAN.json | TOPOLOGY)", shell_complete=completions.topologies)
@output_option("FILE.py", "The file to write.")
@click_option(plan_options.ENCODING)
def topo_command(source: str, output: Path, encoding: str | None) -> int:
    """Write a network as a Mininet Topo class, for stock `mn --custom`.

    \b
    Examples:
      sidestep topo plan.json -o topo.py
      sudo mn --custom topo.py --topo sidestep --controller remote
    """
    from sidestep.mininet_topos.topos.topo_file import topo_file_text

    network = network_of(source_of(source, {"encoding": encoding}))
    require_place_for(output, source)
    write_files([(output, topo_file_text(network).encode())])
    notice(f"wrote {output}")
    return 0
