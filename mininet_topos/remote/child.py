"""Starts the child processes that run labs for the library and the live page.

A lab needs a fork, which is not safe in a program with threads. So it runs in a new Python.
"""

from __future__ import annotations

import logging
import signal
import sys
from collections.abc import Callable, Sequence
from contextlib import closing
from functools import partial
from typing import Any, TypeVar

from sidestep.tables.errors import SidestepError
from sidestep.tables.workers.protocol import Child, ChildEnded, Parent, start_child

Result = TypeVar("Result")


def start_lab_child(main: Callable[[Parent], object], pass_fds: Sequence[int] = ()) -> Child:
    """Start a child whose `close` returns only when its lab's namespaces are gone."""
    return start_child(partial(_run, main), pass_fds)


def call_in(child: Child, job: Callable[..., Result]) -> Result:
    """Have a lab's child run a picklable job."""
    try:
        result: Result = child.call(job)
    except ChildEnded:
        raise SidestepError("the lab has stopped") from None
    return result


def call_in_new_child(job: Callable[[], Result]) -> Result:
    """Run a picklable job, which may start a lab, in a child of its own."""
    with closing(start_lab_child(Parent.serve)) as child:
        return call_in(child, job)


def _run(main: Callable[[Parent], object], parent: Parent) -> Any:
    logging.basicConfig(format="sidestep: %(message)s")
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())  # so that `run_isolated` ends the lab
    return main(parent)
