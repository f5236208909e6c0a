"""`sidestep demo`."""

from __future__ import annotations

import click

from sidestep.mininet_topos.prerequisites import choose_datapath, require_prerequisites
from sidestep.tables.readers import read_topology

from . import completion
from .options import datapath_option, encoding_option


@click.command("demo", short_help="Watch a backbone keep delivering through cuts.")
@click.argument("topology", default="sndlib/nobel-eu", shell_complete=completion.topologies)
@datapath_option
@encoding_option
def demo_command(topology: str, datapath: str, encoding: str | None) -> int:
    """Watch a backbone keep delivering through cuts, with its controller dead. Needs root.

    TOPOLOGY is sndlib/nobel-eu unless you name another.

    \b
    Examples:
      sudo sidestep demo
      sudo sidestep demo torus:3x4
    """
    network = read_topology(topology, None, encoding)
    require_prerequisites(choose_datapath(datapath))
    from .demo_run import run_demo  # only the lab needs Mininet

    return run_demo(network, datapath)
