"""From a command's arguments to a network or a plan, with the checks that need no work done."""

from __future__ import annotations

import os
import signal
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from sidestep.tables import plan_options
from sidestep.tables.errors import InputError
from sidestep.tables.model.network import Network
from sidestep.tables.model.plan import Plan
from sidestep.tables.options import defaults_of
from sidestep.tables.planner import Planning
from sidestep.tables.workers import Result, Workers
from sidestep.tables.workers.cluster import Cluster
from sidestep.tables.workers.processes import Processes, usable_cores

from .output.progress import with_progress_bar


def planning_of(options: Mapping[str, Any]) -> Planning:
    """Read the planning options that a command has; the others keep their defaults."""
    scheduler = options.get("scheduler")
    workers = Cluster(scheduler) if scheduler else Processes(options.get("jobs") or usable_cores())
    shown = _interruptible(with_progress_bar(workers, "planning"))
    return plan_options.planning_with(options, shown)


def _interruptible(workers: Workers) -> Workers:
    """Let Ctrl-C end the process at once, since compiled code ignores Python's handler."""

    def run(task: Callable[[int], Result], destinations: Sequence[int]) -> Iterator[Result]:
        on_ctrl_c = signal.signal(signal.SIGINT, signal.SIG_DFL)
        try:
            yield from workers(task, destinations)
        finally:
            signal.signal(signal.SIGINT, on_ctrl_c)

    return run


def named(argument: str | None, options: Mapping[str, Any]) -> str:
    """Return the TOPOLOGY argument. It is required unless --custom names a script."""
    if argument is None and not options.get("custom"):
        context = click.get_current_context()
        missing = next(x for x in context.command.params if isinstance(x, click.Argument))
        raise click.MissingParameter(ctx=context, param=missing)
    return argument or ""


def source_of(argument: str, options: Mapping[str, Any]) -> Plan | Network:
    """Read a plan or a topology, and refuse the options that a finished plan would ignore."""
    given = plan_options.read_given(argument, options)
    refuse_planning_options(given, argument)
    return given


def topology_of(argument: str, options: Mapping[str, Any]) -> Network:
    given = source_of(argument, options)
    if isinstance(given, Plan):
        raise InputError(f"{argument} is already a plan; give a topology")
    return given


def refuse_planning_options(given: Plan | Network, origin: str) -> None:
    if isinstance(given, Plan):
        refuse_options(defaults_of(plan_options.OF_TABLES), f"{origin} is already a plan")


def given_options(names: Iterable[str]) -> list[str]:
    """Return those that are on the command line."""
    origin = click.get_current_context().get_parameter_source
    return [name for name in names if origin(name) is ParameterSource.COMMANDLINE]


def refuse_options(names: Iterable[str], reason: str) -> None:
    """Raise an `InputError` if one of these options is on the command line."""
    flags = {each.name: each.opts[0] for each in click.get_current_context().command.params}
    if given := given_options(names):
        raise InputError(f"{reason}, so {flags[given[0]]} would have no effect")


def require_place_for(output: Path, *inputs: str | Path | None) -> None:
    """Refuse an output that has no folder or would overwrite an input, before the work begins."""
    if not os.path.isdir(output.parent):
        raise InputError(f"cannot write {output}: there is no folder {output.parent}")
    for each in filter(None, inputs):
        if os.path.exists(each) and os.path.exists(output) and output.samefile(each):
            raise InputError(f"the output would overwrite its input {each}")
