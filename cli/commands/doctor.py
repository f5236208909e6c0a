"""`sidestep doctor`."""

from __future__ import annotations

import os
import platform
import sys
from collections.abc import Callable
from importlib import import_module
from importlib.metadata import version

import click

from sidestep.cli.options import click_option
from sidestep.mininet_topos.experiments.scenarios import lab_options
from sidestep.mininet_topos.lab.prerequisites import choose_datapath, missing_prerequisites
from sidestep.tables.errors import SidestepError
from sidestep.tables.planner import warm_up
from sidestep.tables.schemes import plugins, scheme_named


@click.command("doctor", short_help="Check this machine's prerequisites.")
@click_option(lab_options.DATAPATH)
def doctor_command(datapath: str) -> int:
    """Check that this machine can plan, run the controller and run the lab.

    As root, it also fails over a real packet. Exits with 2 if anything is missing.

    \b
    Examples:
      sidestep doctor
      sudo sidestep doctor
    """
    click.echo(
        f"Sidestep {version('sidestep')}, Python {platform.python_version()} ({sys.executable})"
    )
    checks: dict[str, Callable[[], str]] = {
        "planning": _planning,
        "schemes": _schemes,
        "plots": lambda: f"Matplotlib {import_module('matplotlib').__version__}",
        "controller": _controller,
        "lab": lambda: _lab(choose_datapath(datapath)),
    }
    status = 0
    for name, check in checks.items():
        try:
            verdict, detail = "ok", check()
        except (SidestepError, ImportError, OSError) as error:
            verdict, detail, status = "MISSING", str(error), 2
        click.echo(f"{name:12}{verdict:9}{detail}".replace("\n", "\n" + " " * 21))
    return status


def _planning() -> str:
    warm_up()
    return f"the search compiles and runs, with Numba {version('numba')}"


def _schemes() -> str:
    for name in plugins.installed():
        scheme_named(name)
    return f"from other packages: {', '.join(plugins.installed()) or 'none'}"


def _controller() -> str:
    name = import_module("sidestep.controller.wire.runtime").NAME
    return f"{name} {version(name)}"


def _lab(datapath: str) -> str:
    if missing := missing_prerequisites(datapath):
        raise SidestepError("\n".join(missing))
    if os.geteuid() != 0:
        return "its programs are there; it needs root, and so does a real test of it"
    from sidestep.mininet_topos.experiments.self_test import try_the_lab  # it needs Mininet

    return try_the_lab(datapath)
