"""`sidestep schemes`."""

from __future__ import annotations

import textwrap

import click

from sidestep.tables.schemes import SCHEMES


@click.command("schemes")
def schemes_command() -> int:
    """List the schemes, with what each guarantees and needs."""
    for name, scheme in SCHEMES.items():
        click.echo(name)
        for label, text in (
            ("survives:", scheme.guarantee),
            ("network:", scheme.network.text),
            ("switch:", "; ".join(filter(None, ("fast-failover groups", scheme.switch)))),
        ):
            click.echo(
                textwrap.fill(text, 88, initial_indent=f"  {label:10}", subsequent_indent=" " * 12)
            )
        click.echo()
    click.echo("λ is a pair's number of link-disjoint paths, and k is the least λ in the network.")
    return 0
