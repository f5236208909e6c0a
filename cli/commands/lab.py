"""`sidestep lab`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from sidestep.cli import completions, inputs
from sidestep.cli.live import show_live, split_web_argument, web_option
from sidestep.cli.options import (
    click_options,
    custom_option,
    fail_group_option,
    fail_switch_option,
    output_option,
    planning_options,
)
from sidestep.cli.output.progress import with_progress_bar
from sidestep.mininet_topos.experiments.results.folder import (
    latest_folder,
    require_unused,
    unused_folder,
)
from sidestep.mininet_topos.experiments.scenarios import campaigns, lab_options
from sidestep.mininet_topos.experiments.scenarios.scenario import Scenario
from sidestep.mininet_topos.experiments.scenarios.scenario_file import is_scenario, read_scenario
from sidestep.mininet_topos.lab.prerequisites import choose_datapath, require_prerequisites
from sidestep.tables.errors import InputError
from sidestep.tables.model.link_names import find_links
from sidestep.tables.readers import network_of
from sidestep.tables.workers.processes import Processes

_OF_WHOLE_RUNS = "rounds", "campaign", "capture", "output", "resume", "prompt", "as_json", "rate"


@click.command("lab", short_help="Run a plan on Open vSwitch, and cut links.")
@click.argument(
    "source",
    metavar="(PLAN.json | TOPOLOGY | SCENARIO.yaml)",
    required=False,
    shell_complete=completions.topologies,
)
@click.option(
    "--cut",
    "--fail",
    nargs=2,
    multiple=True,
    metavar="A B",
    help="Cut the link between A and B; repeatable. A:PORT picks one of parallel links.",
)
@fail_switch_option
@fail_group_option
@click_options(*lab_options.OF_CAMPAIGNS)
@click.option(
    "--pair",
    nargs=2,
    multiple=True,
    metavar="A B",
    help="Probe only from the hosts of switch A to those of B; repeatable.",
)
@click_options(*lab_options.OF_SETUP, lab_options.DATAPATH)
@output_option("FOLDER", "Write CSV and JSON here. A scenario always does.", required=False)
@click.option("--resume", is_flag=True, help="Go on with the interrupted run in that folder.")
@web_option
@click.option("--cli", "prompt", is_flag=True, help="Open the Mininet prompt after the probes.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON, with every probe.")
@custom_option
@planning_options
def lab_command(
    source: str | None,
    output: Path | None,
    resume: bool,
    prompt: bool,
    as_json: bool,
    datapath: str,
    **options: Any,
) -> int:
    """Run a plan on Open vSwitch, cut links, and probe the host pairs. Needs root.

    Exits with 1 if a pair that still has a path is lost, or if a packet does not take the hops
    that the model predicts.

    \b
    Examples:
      sudo sidestep lab torus:3x3 --random-cuts 3 --rounds 5
      sudo sidestep lab plan.json --campaign every-link -o results
      sudo sidestep lab scenario.yaml
      sudo sidestep lab plan.json --web
    """
    web, source = split_web_argument(options.pop("web"), source)
    source = inputs.named(source, options)
    if web is not None:
        return _live(web, source, datapath, options)
    if prompt and as_json:
        raise InputError("--cli and --json both need standard output; choose one")
    if not options["custom"] and is_scenario(source):
        inputs.refuse_options(lab_options.WHAT_FAILS, f"{source} is a scenario")
        overrides = {name: options[name] for name in inputs.given_options(options)}
        scenario = read_scenario(Path(source), overrides)
        inputs.refuse_planning_options(scenario.given, f"the topology of {source}")
        if not output:
            stem = f"{Path(source).stem}-results"
            output = latest_folder(stem) if resume else unused_folder(stem)
    else:
        inputs.refuse_options(["rate"], "only a scenario has traffic")
        scenario = _scenario_of(source, options)
    if scenario.setup.capture and not output:
        raise InputError("--capture needs a folder for its files: add -o FOLDER")
    datapath = choose_datapath(datapath)
    scenario.validate()
    if resume and not output:
        raise InputError("--resume needs the folder of the interrupted run: add -o FOLDER")
    if output and not resume:
        require_unused(output, ", or add --resume")
    require_prerequisites(datapath)
    # Only the lab needs Mininet.
    from sidestep.cli.output.trials import TrialPrinter
    from sidestep.cli.prompt import open_prompt
    from sidestep.mininet_topos.experiments.scenario_run import ScenarioRun

    is_brief = bool(scenario.text or options["campaign"] or options["fail_switch"])
    searchers = with_progress_bar(Processes(options["jobs"]), "searching")
    planning, afterwards = inputs.planning_of(scenario.options), open_prompt if prompt else None
    run = ScenarioRun(scenario, planning, output, resume, searchers, afterwards)
    printer = TrialPrinter(run.plan, scenario.setup, datapath, as_json, is_brief)
    printer.resume(run.results.tables)
    run.play(datapath, printer.add, printer.finish)
    return 0 if printer.holds else 1


def _live(web: str, source: str, datapath: str, options: dict[str, Any]) -> int:
    inputs.refuse_options(_OF_WHOLE_RUNS, "--web leaves the failures to you")
    if not options["custom"] and is_scenario(source):
        raise InputError(f"{source} is a scenario; --web takes a plan or a topology")
    scenario = _scenario_of(source, options)
    scenario.validate()
    require_prerequisites(choose_datapath(datapath))
    from sidestep.mininet_topos.experiments.scenario_run import plan_for

    plan = plan_for(scenario, inputs.planning_of(options))
    state = scenario.first_failures(plan, options["seed"])
    return show_live(web, plan, scenario.setup, datapath, state, next(iter(scenario.pairs), None))


def _scenario_of(source: str, options: dict[str, Any]) -> Scenario:
    """Return the scenario that the command line describes."""
    given = inputs.source_of(source, options)
    network = network_of(given)
    fixed = find_links(network, options["cut"])
    fixed += sorted(network.links_down(groups=options["fail_group"]).difference(fixed))
    switches = list(map(network.switch_named, options["fail_switch"]))
    chosen = campaigns.campaigns_of(network, options, fixed, switches)
    pairs = {(network.switch_named(a), network.switch_named(b)) for a, b in options["pair"]}
    return Scenario(given, options, chosen, sorted(pairs))
