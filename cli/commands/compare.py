"""`sidestep compare`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from sidestep.cli import completions
from sidestep.cli.inputs import named, planning_of, refuse_options, topology_of
from sidestep.cli.options import (
    Parsed,
    click_options,
    custom_option,
    output_option,
    shared_planning_options,
)
from sidestep.cli.output.comparisons import print_model_comparison, print_outages
from sidestep.cli.output.progress import notice, with_progress_bar
from sidestep.mininet_topos.experiments.model_comparison import DEFAULT_SCHEMES, compare_in_model
from sidestep.mininet_topos.experiments.results.folder import require_unused
from sidestep.mininet_topos.experiments.scenarios import lab_options
from sidestep.mininet_topos.experiments.scenarios.outage_settings import RSTP, OutageSettings
from sidestep.mininet_topos.lab.prerequisites import choose_datapath, require_prerequisites
from sidestep.tables import plan_options
from sidestep.tables.analysis.comparison import FailureKind
from sidestep.tables.errors import InputError
from sidestep.tables.model.network import Network
from sidestep.tables.model.plan import Settings
from sidestep.tables.options import Text, defaults_of
from sidestep.tables.schemes import TI_LFA, scheme_named
from sidestep.tables.workers.processes import Processes


def _require_method(name: str) -> None:
    if name not in (TI_LFA, RSTP):
        scheme_named(name)


@click.command("compare", short_help="Set schemes side by side, in the model or the lab.")
@click.argument("topology", required=False, shell_complete=completions.topologies)
@click.option(
    "--scheme",
    "schemes",
    type=Parsed(Text(_require_method)),
    metavar="NAME",
    shell_complete=completions.compared_schemes,
    multiple=True,
    help=f"A scheme to compare; repeatable. In the lab, {RSTP} meets silent failures too if named.",
    show_default=f"{', '.join(DEFAULT_SCHEMES)}; in the lab, {Settings.scheme}",
)
@click_options(*plan_options.OF_COMPARISON)
@click.option(
    "--lab",
    is_flag=True,
    help="Measure outages on Open vSwitch instead, against RSTP and repair by the controller. "
    "Needs root.",
)
@click_options(*lab_options.OF_OUTAGES)
@output_option("FOLDER", "Write CSV, JSON and plots here.", required=False)
@custom_option
@shared_planning_options
def compare_command(
    topology: str | None,
    schemes: tuple[str, ...],
    lab: bool,
    output: Path | None,
    **options: Any,
) -> int:
    """Set schemes side by side: in the model under more and more failures, or in the lab.

    \b
    Examples:
      sidestep compare sndlib/germany50 -o comparison
      sidestep compare torus:4x4 --scheme ti-lfa --scheme auto --switches
      sudo sidestep compare topozoo/Abilene --lab -o outages
    """
    if lab:
        refuse_options(defaults_of(plan_options.OF_COMPARISON), "--lab measures outages")
    else:
        refuse_options(defaults_of(lab_options.OF_OUTAGES), "there is no --lab")
    if options["switches"]:
        refuse_options(["groups"], "it is switches that fail")
    network = topology_of(named(topology, options), options)
    if lab:
        holds = _compare_in_lab(network, schemes, output, options)
    else:
        _compare_in_model(network, schemes, output, options)
        holds = True
    if output:
        notice(f"wrote CSV, JSON and plots to {output}")
    return 0 if holds else 1


def _compare_in_model(
    network: Network, schemes: tuple[str, ...], output: Path | None, options: dict[str, Any]
) -> None:
    if RSTP in schemes:
        raise InputError(f"{RSTP} has no model; add --lab")
    if output:
        require_unused(output)
    planning, chosen = planning_of(options), list(dict.fromkeys(schemes or DEFAULT_SCHEMES))
    workers = with_progress_bar(Processes(options["jobs"]), "comparing", "sets")
    failing = next((each for each in FailureKind if options.get(each.value)), FailureKind.LINKS)
    extent = options["failures"], options["samples"]
    comparison = compare_in_model(network, planning, chosen, failing, *extent, workers)
    print_model_comparison(comparison)
    if output:
        comparison.save(output)


def _compare_in_lab(
    network: Network, schemes: tuple[str, ...], output: Path | None, options: dict[str, Any]
) -> bool:
    """Measure and print the outages, and say whether every flow recovered."""
    settings = OutageSettings.of(options, schemes, network)
    require_prerequisites(choose_datapath(options["datapath"]))
    if output:
        require_unused(output)
    # Only the lab needs Mininet.
    from sidestep.mininet_topos.experiments.outage_comparison import all_recovered, compare_in_lab

    plans = planning_of(options).plan_each(network, settings.schemes)
    summary, _ = compare_in_lab(plans, settings, output, options["datapath"])
    print_outages(summary, settings.setup.rate)
    return all_recovered(summary)
