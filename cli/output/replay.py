"""Builds the `sidestep trace` command line that replays a counterexample."""

from __future__ import annotations

import shlex
from collections.abc import Iterable
from pathlib import Path

from sidestep.tables.model.link_names import link_ends
from sidestep.tables.model.network import Network


def trace_command_line(
    plan_path: Path,
    network: Network,
    source: int,
    destination: int,
    failed: Iterable[int],
    switch: int | None = None,
) -> str:
    """Return the shell command that replays this packet. The links may be those of a `switch`."""
    arguments = [str(plan_path), network.name_of(source), network.name_of(destination)]
    options = [word for link in failed for word in ("--fail", *link_ends(network, link))]
    if switch is not None:
        options = ["--fail-switch", network.name_of(switch)]
    if any(argument.startswith("-") for argument in arguments):
        return shlex.join(["sidestep", "trace", *options, "--", *arguments])
    return shlex.join(["sidestep", "trace", *arguments, *options])
