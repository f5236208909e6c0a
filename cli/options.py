"""Makes Click options of the shared options, and holds those that only the commands have."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click
from click.types import StringParamType

from sidestep.mininet_topos.topos.scripts import MininetScript
from sidestep.tables import plan_options
from sidestep.tables.errors import SidestepError
from sidestep.tables.options import Boolean, FileName, OneOf, Option, ValueType
from sidestep.tables.workers.processes import usable_cores

from . import completions

Command = TypeVar("Command", bound=Callable[..., Any])

PATH = click.Path(path_type=Path, readable=False)  # our own errors name the cause


class Parsed(StringParamType):
    """A Click type that leaves the checking to one of our value types."""

    name = "value"

    def __init__(self, value_type: ValueType[object]) -> None:
        self._type = value_type

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            return self._type.parse(str(value))
        except SidestepError as error:
            self.fail(str(error), param, ctx)


def click_option(option: Option[Any], **changes: Any) -> Callable[[Command], Command]:
    """Return the decorator that adds an option to a command. `changes` go to `click.option`."""
    settings = {"default": option.default, "help": option.help, "multiple": option.is_repeatable}
    # Click's own types give these the shell's completion.
    if isinstance(option.type, Boolean):
        settings["is_flag"] = True
    elif isinstance(option.type, OneOf):
        settings["type"] = click.Choice(option.type.words)
    elif isinstance(option.type, FileName):
        settings |= {"type": PATH, "metavar": "FILE"}
    else:
        settings |= {"type": Parsed(option.type), "metavar": option.metavar}
    flag = "--" + option.keyword.replace("_", "-")
    return click.option(flag, option.name, **settings | changes)


def click_options(*options: Option[Any]) -> Callable[[Command], Command]:
    """Return the decorator that adds these options to a command, in this order."""

    def add(command: Command) -> Command:
        for option in reversed(options):
            command = click_option(option)(command)
        return command

    return add


def output_option(metavar: str, text: str, required: bool = True) -> Callable[[Command], Command]:
    return click.option("-o", "--output", metavar=metavar, required=required, type=PATH, help=text)


def jobs_option(command: Command) -> Command:
    """Add --jobs. A command uses all cores by default, where the library uses one."""
    return click_option(plan_options.JOBS, default=usable_cores, show_default="all cores")(command)


def planning_options(command: Command) -> Command:
    """Add all options for reading a topology and planning for it."""
    command = shared_planning_options(command)
    command = click_options(plan_options.Q, plan_options.VIA)(command)
    return click_option(plan_options.SCHEME, shell_complete=completions.schemes)(command)


def shared_planning_options(command: Command) -> Command:
    """Add those of the planning options that suit every scheme."""
    text = "Plan on this Dask cluster instead."
    command = jobs_option(click.option("--scheduler", metavar="ADDRESS", help=text)(command))
    return click_options(*plan_options.OF_ANY_SCHEME)(command)


plan_argument = click.argument("plan_path", metavar="PLAN.json", type=PATH)
custom_option = click.option(
    "--custom",
    type=PATH,
    callback=lambda context, option, path: MininetScript(path) if path else None,
    metavar="FILE.py",
    help="Read the network from this Mininet script. TOPOLOGY is then optional, and names a "
    "Topo or a function as mn's --topo does: NAME[,ARGUMENT]...",
)
fail_option = click.option(
    "--fail",
    nargs=2,
    multiple=True,
    shell_complete=completions.switches,
    metavar="A B",
    help="Fail the link between A and B; repeatable. A:PORT picks one of parallel links.",
)
fail_switch_option = click.option(
    "--fail-switch",
    metavar="SWITCH",
    multiple=True,
    help="Fail this switch, with all its links; repeatable.",
)
fail_group_option = click.option(
    "--fail-group",
    metavar="NAME",
    multiple=True,
    help="Fail all links of this shared-risk group; repeatable.",
)
