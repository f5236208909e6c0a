"""`sidestep demo`."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import click

from sidestep.cli import completions
from sidestep.cli.inputs import planning_of, refuse_options, topology_of
from sidestep.cli.live import show_live, split_web_argument, web_option
from sidestep.cli.options import click_options
from sidestep.mininet_topos.experiments.scenarios import lab_options
from sidestep.mininet_topos.lab.prerequisites import choose_datapath, require_prerequisites
from sidestep.mininet_topos.session.settings import Control, Setup, daemons_for_outages
from sidestep.mininet_topos.session.state import State
from sidestep.tables import plan_options
from sidestep.tables.model.link_names import describe_links
from sidestep.tables.model.network import Network
from sidestep.tables.text.certificates import certificate_text
from sidestep.tables.text.phrases import table_text
from sidestep.tables.text.routes import pair_text, route_text

if TYPE_CHECKING:
    from sidestep.mininet_topos.experiments.demo import DemoStep

# On more links, BFD's packets keep Open vSwitch so busy that the stream waits behind them.
_MAX_LINKS_FOR_FAST_BFD, _SLOW_BFD_MS = 50, 500


@click.command("demo", short_help="Watch a backbone keep delivering through cuts.")
@click.argument("topology", required=False, shell_complete=completions.topologies)
@web_option
@click_options(
    lab_options.DATAPATH, lab_options.OUTAGE_DAEMONS, plan_options.DELAY, plan_options.ENCODING
)
def demo_command(topology: str | None, web: str | None, datapath: str, **options: Any) -> int:
    """Watch a backbone keep delivering through cuts, with its controller dead. Needs root.

    TOPOLOGY is sndlib/nobel-eu unless you name another.

    \b
    Examples:
      sudo sidestep demo
      sudo sidestep demo --web
      sudo sidestep demo torus:3x4
    """
    web, topology = split_web_argument(web, topology)
    if web is None:
        refuse_options(["daemons"], "there is no --web")
    network = topology_of(topology or "sndlib/nobel-eu", options)
    require_prerequisites(choose_datapath(datapath))
    plan = planning_of({}).plan(network)
    if web is not None:
        daemons = options["daemons"] or daemons_for_outages(network)
        setup = Setup(Control.KEEP, bfd=True, daemons=daemons)
        if len(network.links) > _MAX_LINKS_FOR_FAST_BFD:
            setup = replace(setup, bfd_interval_ms=_SLOW_BFD_MS)
        return show_live(web, plan, setup, datapath, State(), None)
    # Only the lab needs Mininet.
    from sidestep.mininet_topos.experiments.demo import Demo
    from sidestep.mininet_topos.traffic.stream import PACKETS_PER_SECOND

    demo = Demo(plan)
    click.echo(certificate_text(plan))
    click.echo(
        f"\nThe flow: {pair_text(network, *demo.pair)}, "
        f"{PACKETS_PER_SECOND} UDP packets a second. Routes are read off the links."
    )
    steps = demo.play(datapath, partial(_print_step, network))
    headers = ("links cut", plan.settings.scheme, demo.baseline.settings.scheme)
    rows = ((count, *map(_step_text, both)) for count, both in enumerate(steps))
    click.echo("\n" + table_text(headers, rows))
    holds = all(not ours.last.is_problem and plain.last.agrees for ours, plain in steps)
    return 0 if holds else 1


def _print_step(network: Network, step: DemoStep) -> None:
    if not step.failed:
        click.echo(f"\nScheme {step.scheme} is installed, and the controller is killed.")
    event = f"cut {describe_links(network, step.failed[-1:])}" if step.failed else "all links up"
    click.echo(f"  {event}: {_step_text(step)}")
    last = step.last
    ending = "" if last.probe.arrivals else " > (lost)"
    remark = "" if last.agrees else "  UNLIKE THE MODEL"
    click.echo(f"    {route_text(network, last.predicted.source, last.probe.arcs)}{ending}{remark}")


def _step_text(step: DemoStep) -> str:
    state = "delivering" if step.last.probe.arrivals else "DOWN"
    return f"{state}, lost {step.lost:,} of {step.sent:,}"
