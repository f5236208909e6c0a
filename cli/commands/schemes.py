"""`sidestep schemes`: lists the schemes."""

from __future__ import annotations

import textwrap

import click

from sidestep.cli.output.progress import notice
from sidestep.tables.errors import SidestepError
from sidestep.tables.schemes import scheme_named, scheme_names


@click.command("schemes")
def schemes_command() -> int:
    """List the schemes, with what each guarantees and needs.

    \b
    Example:
      sidestep schemes
    """
    for name in scheme_names():
        try:
            scheme = scheme_named(name)
        except SidestepError as error:
            notice(f"sidestep: {error}")
            continue
        click.echo(name)
        for label, text in (
            ("survives:", scheme.guarantee),
            ("network:", scheme.network.text),
            ("switch:", "; ".join(filter(None, ("fast-failover groups", scheme.switch)))),
        ):
            click.echo(textwrap.fill(f"  {label:10}{text}", 88, subsequent_indent=" " * 12))
        click.echo()
    click.echo("λ is a pair's number of link-disjoint paths, and k is the least λ in the network.")
    return 0
