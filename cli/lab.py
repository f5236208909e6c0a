"""`sidestep lab`."""

from __future__ import annotations

from dataclasses import fields
from pathlib import Path
from typing import Any

import click

from sidestep.mininet_topos import campaigns
from sidestep.mininet_topos.campaigns import Campaign
from sidestep.mininet_topos.prerequisites import choose_datapath, require_prerequisites
from sidestep.mininet_topos.scenario import MOST_PROBES, Control, Setup
from sidestep.mininet_topos.scenario_file import Scenario, is_scenario, read_scenario
from sidestep.tables.errors import InputError
from sidestep.tables.link_names import find_links
from sidestep.tables.sources import network_of

from . import completion
from .inputs import given_options, read_source, refuse_options, refuse_planning_options
from .options import (
    COUNT,
    bfd_interval_option,
    control_delay_option,
    custom_option,
    datapath_option,
    output_option,
    planning_options,
    rate_option,
)
from .progress import notice
from .results import require_unused, unused_folder

_WHAT_FAILS = "cut", "random_cuts", "rounds", "campaign", "silent", "pair", "custom"


@click.command("lab", short_help="Run a plan on Open vSwitch, and cut links.")
@click.argument(
    "source", metavar="(PLAN.json | TOPOLOGY | SCENARIO.yaml)", shell_complete=completion.topologies
)
@click.option(
    "--cut",
    "--fail",
    nargs=2,
    multiple=True,
    metavar="A B",
    help="Cut the link between A and B; repeatable. A:PORT picks one of parallel links.",
)
@click.option("--random-cuts", type=COUNT, metavar="N", default=0, help="Cut N random links too.")
@click.option(
    "--rounds",
    type=click.IntRange(1, campaigns.MOST_SETS),
    metavar="N",
    default=1,
    help="Draw the random links and probe N times.",
)
@click.option(
    "--campaign",
    type=click.Choice([campaigns.EVERY_LINK, campaigns.EVERY_SWITCH, campaigns.WORST]),
    multiple=True,
    help="Fail each link, each switch, or the verifier's ten worst cases, in turn; repeatable.",
)
@click.option(
    "--pair",
    nargs=2,
    multiple=True,
    metavar="A B",
    help="Probe only from the hosts of switch A to those of B; repeatable.",
)
@click.option(
    "--controller",
    type=click.Choice([each.value for each in Control]),
    default=Setup.controller.value,
    callback=lambda context, option, value: Control(value),
    help="Kill the controller before the cuts, keep it, load the exported files instead, "
    "or have it repair shortest paths with no fast failover.",
)
@control_delay_option(0, "Delay the control channel by this much each way.")
@click.option("--silent", is_flag=True, help="Cut links drop everything, but keep their carrier.")
@click.option("--bfd", is_flag=True, help="Watch every link with BFD, which notices silent cuts.")
@bfd_interval_option(Setup.bfd_interval_ms)
@rate_option
@click.option("--ipv6", is_flag=True, help="Probe over IPv6.")
@click.option("--capture", is_flag=True, help="Keep a packet capture of each trial.")
@output_option("FOLDER", "Write CSV and JSON here. A scenario always does.", required=False)
@click.option("--cli", "prompt", is_flag=True, help="Open the Mininet prompt after the probes.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON, with every probe.")
@datapath_option
@custom_option
@planning_options
def lab_command(
    source: str, output: Path | None, prompt: bool, as_json: bool, datapath: str, **options: Any
) -> int:
    """Run a plan on Open vSwitch, cut links, and probe the host pairs. Needs root.

    Exits with 1 if a pair that still has a path is lost, or if a packet does not take the hops
    that the model predicts.

    \b
    Examples:
      sudo sidestep lab torus:3x3 --random-cuts 3 --rounds 5
      sudo sidestep lab plan.json --campaign every-link -o results
      sudo sidestep lab scenario.yaml
    """
    if prompt and as_json:
        raise InputError("--cli and --json both need standard output; choose one")
    if not options["custom"] and is_scenario(source):
        refuse_options(_WHAT_FAILS, f"{source} is a scenario")
        overrides = {name: options[name] for name in given_options(options)}
        scenario = read_scenario(Path(source), options, overrides)
        refuse_planning_options(scenario.given, f"the topology of {source}")
        output = output or unused_folder(f"{Path(source).stem}-results")
    else:
        refuse_options(["rate"], "only a scenario has traffic")
        scenario = _scenario_of(source, options)
    kept = {*_WHAT_FAILS, "encoding", *(each.name for each in fields(Setup))}
    planning = {name: value for name, value in scenario.options.items() if name not in kept}
    if scenario.setup.capture and not output:
        raise InputError("--capture needs a folder for its files: add -o FOLDER")
    datapath = choose_datapath(datapath)
    _require_sense(scenario)
    if output:
        require_unused(output)
    require_prerequisites(datapath)
    from .lab_run import run_scenario  # only the lab needs Mininet

    return run_scenario(scenario, planning, output, datapath, prompt, as_json)


def _scenario_of(source: str, options: dict[str, Any]) -> Scenario:
    given = read_source(source, options["weight"], options["custom"], options["encoding"])
    network, silent, drawn = network_of(given), options["silent"], options["random_cuts"]
    chosen = [Campaign(kind, silent=silent) for kind in options["campaign"]]
    fixed = find_links(network, options["cut"])
    if drawn > (left := len(network.links) - len(fixed)):
        raise InputError(f"--random-cuts is {drawn}, but only {left} links can be drawn")
    if fixed or drawn or not chosen:
        kind = campaigns.RANDOM if drawn else campaigns.GIVEN
        chosen.append(Campaign(kind, options["rounds"], drawn, fixed, silent=silent))
    pairs = {(network.switch_named(a), network.switch_named(b)) for a, b in options["pair"]}
    return Scenario(given, options, chosen, sorted(pairs))


def _require_sense(scenario: Scenario) -> None:
    setup, states = scenario.setup, [step.state for x in scenario.events for step in x.steps]
    if setup.controller in (Control.KILL, Control.NONE):
        if any(state.controller for state in states):
            raise InputError("an event kills the controller, so set `controller: keep` or `repair`")
        if setup.control_delay_ms:
            raise InputError("a control delay needs a controller that stays: `keep` or `repair`")
    probes = setup.rate * sum(not flow.tcp_mbits for flow in scenario.flows) * scenario.duration
    if probes > 0.9 * MOST_PROBES:
        raise InputError(
            f"the traffic makes {probes:,.0f} probes, and the limit is {0.9 * MOST_PROBES:,.0f}; "
            "lower the rate or the duration"
        )
    is_silent = any(x.silent for x in scenario.campaigns) or any(x.silenced for x in states)
    if is_silent and not setup.bfd:
        notice("without BFD no switch notices a silent cut, so expect losses")
