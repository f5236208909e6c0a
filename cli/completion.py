"""`sidestep completion`, and what the shell offers for arguments."""

from __future__ import annotations

import glob
import logging
import os
import re
from collections.abc import Iterable

import click
from click.shell_completion import CompletionItem, get_completion_class

from sidestep.tables.errors import SidestepError
from sidestep.tables.plan_file import load_plan
from sidestep.tables.readers.generators import GENERATORS
from sidestep.tables.readers.keys import topohub_keys
from sidestep.tables.schemes import scheme_names


@click.command("completion", short_help="Print the script for a shell's Tab completion.")
@click.argument("shell", type=click.Choice(["bash", "zsh", "fish"]))
@click.pass_context
def completion_command(context: click.Context, shell: str) -> int:
    """Print the script that makes Tab complete commands, options, schemes and topologies.

    \b
    Examples:
      eval "$(sidestep completion bash)"
      sidestep completion fish > ~/.config/fish/completions/sidestep.fish
    """
    completion = get_completion_class(shell)
    assert completion
    click.echo(
        completion(context.find_root().command, {}, "sidestep", "_SIDESTEP_COMPLETE").source()
    )
    return 0


def _starting_with(start: str, words: Iterable[str]) -> list[str]:
    return [word for word in words if word.startswith(start)]


def schemes(context: click.Context, parameter: click.Parameter, start: str) -> list[str]:
    return _starting_with(start, scheme_names())


def topologies(
    context: click.Context, parameter: click.Parameter, start: str
) -> list[str] | list[CompletionItem]:
    """Files come first, since the shell completes those best by itself."""
    if glob.glob(glob.escape(os.path.expanduser(start)) + "*"):
        return [CompletionItem(start, type="file")]
    return _starting_with(start, [*topohub_keys(), *(x.example for x in GENERATORS.values())])


def switches(context: click.Context, parameter: click.Parameter, start: str) -> list[str]:
    logging.disable()
    try:
        network = load_plan(context.params["plan_path"]).network
    except SidestepError:
        return []
    # Some shells paste an offer as it is, so a name that would need quotes is left out.
    return _starting_with(start, (x for x in network.index_by_name if re.fullmatch(r"[\w.-]+", x)))
