"""The options that several commands share, and the plan that they describe."""

from __future__ import annotations

import os
import signal
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click
from click.core import ParameterSource

from sidestep.tables.errors import InputError
from sidestep.tables.network import Network
from sidestep.tables.plan import Plan, Settings
from sidestep.tables.planner import make_plan
from sidestep.tables.schemes import SCHEMES
from sidestep.tables.sources import read_plan_or_topology
from sidestep.tables.workers import Processes

from .cluster import Cluster
from .progress import with_progress_bar

Command = TypeVar("Command", bound=Callable[..., Any])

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
_SHAPING_OPTIONS = ("scheme", "q", "via", "weight", "dest", "min_failures", "max_failures")
_PLANNING_OPTIONS = (
    click.option(
        "--scheme",
        type=click.Choice(list(SCHEMES)),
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
    """Add the options that `plan_network` takes."""
    for option in reversed(_PLANNING_OPTIONS):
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


def read_source(argument: str, weight: str | None) -> Plan | Network:
    """Read a plan or a topology, and refuse the options that a finished plan would ignore."""
    given = read_plan_or_topology(argument, weight)
    for name in _SHAPING_OPTIONS if isinstance(given, Plan) else ():
        if click.get_current_context().get_parameter_source(name) is ParameterSource.COMMANDLINE:
            flag = "--" + name.replace("_", "-")
            raise InputError(f"{argument} is already a plan, so {flag} would have no effect")
    return given
