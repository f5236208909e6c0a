"""Supplies the shell's Tab completion with schemes, topologies and switches."""

from __future__ import annotations

import glob
import logging
import os
import re
from collections.abc import Iterable
from pathlib import Path

import click
from click.shell_completion import CompletionItem

from sidestep.tables.errors import SidestepError
from sidestep.tables.readers.generators import GENERATORS
from sidestep.tables.readers.topohub_keys import topohub_keys
from sidestep.tables.schemes import TI_LFA, scheme_names
from sidestep.tables.storage.plan_file import load_plan


def _starting_with(start: str, words: Iterable[str]) -> list[str]:
    return [word for word in words if word.startswith(start)]


def schemes(context: click.Context, parameter: click.Parameter, start: str) -> list[str]:
    return _starting_with(start, scheme_names())


def compared_schemes(context: click.Context, parameter: click.Parameter, start: str) -> list[str]:
    return _starting_with(start, [*scheme_names(), TI_LFA])


def topologies(
    context: click.Context, parameter: click.Parameter, start: str
) -> list[str] | list[CompletionItem]:
    """Complete a file's name if any fits, or else a topohub key or a generator."""
    if glob.glob(glob.escape(os.path.expanduser(start)) + "*"):
        return [CompletionItem(start, type="file")]
    return _starting_with(start, [*topohub_keys(), *(x.example for x in GENERATORS.values())])


def switches(context: click.Context, parameter: click.Parameter, start: str) -> list[str]:
    """Complete the name of a switch of the plan that the command line names."""
    logging.disable()
    try:
        path = context.params.get("plan_path") or Path(context.params.get("source") or "")
        network = load_plan(path).network
    except SidestepError:
        return []
    # Some shells paste a completion as it is, so a name that would need quotes is left out.
    return _starting_with(start, (x for x in network.index_by_name if re.fullmatch(r"[\w.-]+", x)))
