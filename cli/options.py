"""The options that several commands share, and the plan that they describe."""

from __future__ import annotations

import math
import os
import signal
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, TypeVar

import click
from click.core import ParameterSource
from click.types import StringParamType

from sidestep.mininet_topos.scenario import Setup
from sidestep.tables.errors import InputError, SidestepError
from sidestep.tables.network import Network
from sidestep.tables.plan import Plan, Settings
from sidestep.tables.planner import make_plan
from sidestep.tables.schemes import scheme_named
from sidestep.tables.sources import read_plan_or_topology
from sidestep.tables.workers import Processes

from . import completion
from .cluster import Cluster
from .progress import with_progress_bar

Command = TypeVar("Command", bound=Callable[..., Any])


class _SchemeName(StringParamType):
    name = "NAME"

    def convert(self, value: str, param: click.Parameter | None, ctx: click.Context | None) -> str:
        try:
            scheme_named(value)
        except SidestepError as error:
            self.fail(str(error), param, ctx)
        return value


SCHEME = _SchemeName()
COUNT = click.IntRange(min=0, max=2**31)
PATH = click.Path(path_type=Path, readable=False)  # our own errors name the cause


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


plan_argument = click.argument("plan_path", metavar="PLAN.json", type=PATH)
jobs_option = click.option(
    "--jobs",
    type=click.IntRange(min=1),
    metavar="N",
    default=usable_cores,
    show_default="all cores",
    help="Processes to use.",
)
datapath_option = click.option(
    "--datapath",
    type=click.Choice(["auto", "kernel", "user"]),
    default="auto",
    help="Open vSwitch's datapath; auto takes the kernel's if its module is loaded.",
)
custom_option = click.option(
    "--custom",
    type=PATH,
    metavar="FILE.py",
    help="Run this Mininet file, and take TOPOLOGY as mn's --topo does: NAME[,ARGUMENT]...",
)
encoding_option = click.option(
    "--encoding",
    metavar="NAME",
    help="The topology file's code page, such as cp1251, where it is not UTF-8 or UTF-16.",
)
rate_option = click.option(
    "--rate",
    type=click.IntRange(1, 10_000),
    metavar="N",
    default=Setup.rate,
    help="Probes a second in each flow.",
)


def output_option(metavar: str, text: str, required: bool = True) -> Callable[[Command], Command]:
    return click.option("-o", "--output", metavar=metavar, required=required, type=PATH, help=text)


def control_delay_option(default: float, text: str) -> Callable[[Command], Command]:
    return click.option(
        "--control-delay",
        "control_delay_ms",
        type=click.FloatRange(0, 1000),
        callback=_refuse_nan,
        metavar="MS",
        default=default,
        help=text,
    )


def bfd_interval_option(default: int) -> Callable[[Command], Command]:
    return click.option(
        "--bfd-interval",
        "bfd_interval_ms",
        type=click.IntRange(1, 10_000),
        metavar="MS",
        default=default,
        help="BFD's interval; three missed packets mean a failure.",
    )


def _refuse_nan(context: click.Context, option: click.Parameter, value: float) -> float:
    if math.isnan(value):
        raise click.BadParameter("it must be a number")
    return value


_SHAPING_OPTIONS = ("scheme", "q", "via", "weight", "dest", "min_failures", "max_failures")
_SCHEME_OPTIONS = (
    click.option(
        "--scheme",
        type=SCHEME,
        shell_complete=completion.schemes,
        default=Settings.scheme,
        help="How to compute the tables; see 'sidestep schemes'.",
    ),
    click.option(
        "--q",
        type=float,
        metavar="Q",
        help="For the scheme random: draw a tree with probability Q, or else bounce.",
    ),
    click.option(
        "--via",
        metavar="SWITCH",
        multiple=True,
        help="For the scheme backup-paths: every route passes this switch; repeatable, in order.",
    ),
)
_SHARED_OPTIONS = (
    encoding_option,
    click.option(
        "--weight",
        metavar="ATTRIBUTE",
        help="Measure paths by this link attribute, and not by hop count.",
    ),
    click.option(
        "--dest",
        metavar="SWITCH",
        multiple=True,
        help="Plan only for this destination; repeatable.",
    ),
    click.option(
        "--min-failures",
        type=COUNT,
        metavar="N",
        help="Demand that every pair survives N failures that leave it a path. auto demands 1.",
    ),
    click.option(
        "--max-failures",
        type=COUNT,
        metavar="N",
        default=Settings.max_failures,
        help="Search no further than N failures, however many paths a pair has.",
    ),
    click.option(
        "--seed",
        type=click.IntRange(-(2**63), 2**63 - 1),
        metavar="N",
        default=Settings.seed,
        help="Seed for all random choices.",
    ),
    jobs_option,
    click.option("--scheduler", metavar="ADDRESS", help="Plan on this Dask cluster instead."),
)


def planning_options(command: Command) -> Command:
    """Add the options that `plan_network` takes, and --encoding."""
    return _with_options(command, _SCHEME_OPTIONS + _SHARED_OPTIONS)


def shared_planning_options(command: Command) -> Command:
    """Add those of them that suit every scheme."""
    return _with_options(command, _SHARED_OPTIONS)


def _with_options(command: Command, options: Sequence[Callable[[Command], Command]]) -> Command:
    for option in reversed(options):
        command = option(command)
    return command


def plan_network(
    network: Network,
    dest: tuple[str, ...],
    jobs: int,
    scheduler: str | None = None,
    **settings: Any,
) -> Plan:
    destinations = [network.switch_named(name) for name in dest] or None
    workers = with_progress_bar(Cluster(scheduler) if scheduler else Processes(jobs), "planning")
    # Compiled code never sees Python's own Ctrl-C handler, and planning has nothing to clean up.
    on_ctrl_c = signal.signal(signal.SIGINT, signal.SIG_DFL)
    try:
        return make_plan(network, Settings(**settings), destinations, workers)
    finally:
        signal.signal(signal.SIGINT, on_ctrl_c)


def read_source(
    argument: str,
    weight: str | None = None,
    custom: Path | None = None,
    encoding: str | None = None,
) -> Plan | Network:
    """Read a plan or a topology, and refuse the options that a finished plan would ignore."""
    if custom:
        from sidestep.mininet_topos.custom import read_custom

        return read_custom(custom, argument, weight)
    given = read_plan_or_topology(argument, weight, encoding)
    refuse_planning_options(given, argument)
    return given


def read_network(
    argument: str, weight: str | None, custom: Path | None, encoding: str | None
) -> Network:
    given = read_source(argument, weight, custom, encoding)
    if isinstance(given, Plan):
        raise InputError(f"{argument} is already a plan; give a topology")
    return given


def refuse_planning_options(given: Plan | Network, origin: str) -> None:
    if isinstance(given, Plan):
        refuse_options(_SHAPING_OPTIONS, f"{origin} is already a plan")


def given_options(names: Iterable[str]) -> list[str]:
    """Return those that are on the command line."""
    source_of = click.get_current_context().get_parameter_source
    return [name for name in names if source_of(name) is ParameterSource.COMMANDLINE]


def refuse_options(names: Iterable[str], reason: str) -> None:
    flags = {each.name: each.opts[0] for each in click.get_current_context().command.params}
    for name in given_options(names):
        raise InputError(f"{reason}, so {flags[name]} would have no effect")


def require_place_for(output: Path, *inputs: str | Path | None) -> None:
    """Checked early, so that a typo does not cost the time of the work."""
    if not os.path.isdir(output.parent):
        raise InputError(f"cannot write {output}: there is no folder {output.parent}")
    for each in filter(None, inputs):
        if os.path.exists(each) and os.path.exists(output) and output.samefile(each):
            raise InputError(f"the output would overwrite its input {each}")
