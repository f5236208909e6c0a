"""`sidestep completion`: prints the script for a shell's Tab completion."""

from __future__ import annotations

import click
from click.shell_completion import get_completion_class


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
    root = context.find_root().command
    click.echo(completion(root, {}, "sidestep", "_SIDESTEP_COMPLETE").source())
    return 0
