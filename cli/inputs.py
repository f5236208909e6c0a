"""From a command's arguments to a network or a plan, with the checks that need no work done."""

from __future__ import annotations

import os
import signal
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from sidestep.tables.errors import InputError
from sidestep.tables.network import Network
from sidestep.tables.plan import Plan, Settings
from sidestep.tables.planner import make_plan
from sidestep.tables.sources import read_plan_or_topology
from sidestep.tables.workers import Processes

from .cluster import Cluster
from .progress import with_progress_bar

_SHAPING_OPTIONS = ("scheme", "q", "via", "weight", "dest", "min_failures", "max_failures")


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
