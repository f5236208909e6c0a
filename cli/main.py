"""Defines the `sidestep` command group, and turns errors into exit statuses."""

from __future__ import annotations

import io
import logging
import sys

import click

from sidestep.tables.errors import SidestepError
from sidestep.tables.workers.processes import collect_garbage_rarely

from .commands.classify import classify_command
from .commands.compare import compare_command
from .commands.completion import completion_command
from .commands.demo import demo_command
from .commands.doctor import doctor_command
from .commands.events import events_command
from .commands.export import export_command
from .commands.forget import forget_command
from .commands.lab import lab_command
from .commands.plan import plan_command
from .commands.report import report_command
from .commands.run import run_command
from .commands.schemes import schemes_command
from .commands.status import status_command
from .commands.topo import topo_command
from .commands.trace import trace_command
from .commands.verify import verify_command
from .commands.what_if import what_if_command

_BAD_INPUT, _INTERRUPTED = 2, 130


@click.group(
    context_settings={"help_option_names": ["-h", "--help"], "show_default": True},
    commands=[
        demo_command,
        schemes_command,
        plan_command,
        verify_command,
        trace_command,
        what_if_command,
        export_command,
        run_command,
        status_command,
        events_command,
        forget_command,
        lab_command,
        classify_command,
        compare_command,
        report_command,
        topo_command,
        doctor_command,
        completion_command,
    ],
)
@click.version_option(package_name="sidestep", message="%(prog)s %(version)s")
def sidestep() -> None:
    """Compute, prove and install fast-failover tables for OpenFlow 1.3 switches.

    \b
    A TOPOLOGY is a topohub key such as sndlib/germany50, a generator such as
    torus:3x3, or a file: an edge list, GML, GraphML, DOT, node-link JSON,
    SNDlib's text or XML, a workbook, a YAML testbed, or another tool's file.

    \b
    Examples:
      sidestep plan sndlib/germany50 -o plan.json
      sidestep report plan.json -o page.html
      sudo sidestep demo

    \b
    Exit status: 0 all holds, 1 a check found loss or a counterexample,
    2 bad input or a missing prerequisite.
    """


def main() -> None:
    """Run the command line, and exit with the command's status."""
    collect_garbage_rarely()
    logging.basicConfig(format="%(message)s")
    logging.getLogger("sidestep").setLevel(logging.INFO)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a console's code page may lack a name's letters
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        sys.exit(sidestep.main(prog_name="sidestep", standalone_mode=False))
    except click.ClickException as error:
        error.show()
        sys.exit(_BAD_INPUT)
    except SidestepError as error:
        _fail(str(error))
    except MemoryError:
        _fail("out of memory; try fewer --jobs, or --dest")
    except ModuleNotFoundError as error:
        _fail(f"this needs the Python package {error.name}")
    except click.Abort:
        _fail("interrupted", _INTERRUPTED)


def _fail(message: str, status: int = _BAD_INPUT) -> None:
    click.echo(f"sidestep: {message}", err=True)
    sys.exit(status)
