"""`sidestep compare`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from sidestep.mininet_topos.prerequisites import choose_datapath, require_prerequisites
from sidestep.mininet_topos.scenario import CARRIER, SILENT, Setup
from sidestep.tables.errors import InputError
from sidestep.tables.plan import Settings
from sidestep.tables.schemes import BASELINE, require_fit

from . import completion
from .compare_model import compare_in_model
from .inputs import plan_network, read_network, refuse_options
from .options import (
    COUNT,
    SCHEME,
    bfd_interval_option,
    control_delay_option,
    custom_option,
    datapath_option,
    output_option,
    rate_option,
    shared_planning_options,
)
from .progress import notice
from .results import require_unused

_USUAL_SCHEMES = BASELINE, "lfa", "perfect", Settings.scheme
_OF_THE_MODEL = "failures", "samples", "switches"
_OF_THE_LAB = "cuts", "failure", "control_delay_ms", "bfd_interval_ms", "rate", "datapath"


@click.command("compare", short_help="Set schemes side by side, in the model or the lab.")
@click.argument("topology", shell_complete=completion.topologies)
@click.option(
    "--scheme",
    "schemes",
    type=SCHEME,
    shell_complete=completion.schemes,
    multiple=True,
    help="A scheme to compare; repeatable.",
    show_default=f"{', '.join(_USUAL_SCHEMES)}; in the lab, {Settings.scheme}",
)
@click.option("--failures", type=COUNT, metavar="N", default=6, help="Go from 0 to N failures.")
@click.option(
    "--samples",
    type=click.IntRange(2, 100_000),
    metavar="N",
    default=100,
    help="Random sets for each number of failures; all sets, if there are no more than N.",
)
@click.option(
    "--switches", is_flag=True, help="Fail switches and not links. Nothing is guaranteed."
)
@click.option(
    "--lab",
    is_flag=True,
    help="Measure outages on Open vSwitch instead, against repair by the controller. Needs root.",
)
@click.option(
    "--cuts", type=click.IntRange(1, 1000), metavar="N", default=30, help="Cuts for each method."
)
@click.option(
    "--failure",
    type=click.Choice([CARRIER, SILENT]),
    multiple=True,
    default=(CARRIER, SILENT),
    help="A link loses its carrier, or drops everything while BFD runs; repeatable.",
)
@control_delay_option(25, "Measure again with the control channel delayed by this much each way.")
@bfd_interval_option(10)
@rate_option
@datapath_option
@output_option("FOLDER", "Write CSV, JSON and plots here.", required=False)
@custom_option
@shared_planning_options
def compare_command(
    topology: str,
    schemes: tuple[str, ...],
    lab: bool,
    output: Path | None,
    custom: Path | None,
    **options: Any,
) -> int:
    """Set schemes side by side: in the model under more and more failures, or in the lab.

    \b
    Examples:
      sidestep compare sndlib/germany50 -o comparison
      sidestep compare torus:4x4 --scheme lfa --scheme spanning --failures 8
      sudo sidestep compare topozoo/Abilene --lab -o outages
    """
    if lab:
        refuse_options(_OF_THE_MODEL, "--lab cuts one link at a time")
    else:
        refuse_options(_OF_THE_LAB, "there is no --lab")
    model, bench = ({x: options.pop(x) for x in names} for names in (_OF_THE_MODEL, _OF_THE_LAB))
    network = read_network(topology, options["weight"], custom, options.pop("encoding"))
    if lab:
        if BASELINE in schemes:
            raise InputError(f"in the lab, the scheme {BASELINE} is what the controller repairs")
        schemes = (*(schemes or [Settings.scheme]), BASELINE)
        require_prerequisites(choose_datapath(bench["datapath"]))
    chosen = list(dict.fromkeys(schemes or _USUAL_SCHEMES))
    for scheme in chosen:
        require_fit(network, Settings(scheme))
    if output:
        require_unused(output)
    plans = []
    for scheme in chosen:
        notice(f"planning {scheme}")
        plans.append(plan_network(network, scheme=scheme, **options))
    if not lab:
        return compare_in_model(plans, output, options["jobs"], **model)
    from .compare_lab import compare_in_lab  # only the lab needs Mininet

    setup = Setup(
        **{key: bench.pop(key) for key in ("control_delay_ms", "bfd_interval_ms", "rate")}
    )
    return compare_in_lab(plans[:-1], plans[-1], setup, output, **bench)
