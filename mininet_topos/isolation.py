"""Runs a function in network, mount and PID namespaces of its own.

The function is process 1 there. However it ends, the kernel ends every process that it started
and frees its interfaces and its files, so nothing is ever cleaned up by name.

    caller -> keeper (makes the namespaces, passes on a stop) -> the function
"""

from __future__ import annotations

import contextlib
import os
import pickle
import resource
import signal
import sys
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import NoReturn, TypeVar

from sidestep.tables.errors import MissingPrerequisite, SidestepError

from . import linux

Result = TypeVar("Result")

SCRATCH = Path("/run/sidestep")  # in memory, and only inside the namespaces


def run_isolated(function: Callable[[], Result], owns_ctrl_c: bool = False) -> Result:
    """Return the function's result, or raise its exception. Both must be picklable.

    Ctrl-C ends it at once, unless it `owns_ctrl_c`, as a prompt does.
    """
    _flush()
    reader, writer = os.pipe()
    caller = os.getpid()
    on_ctrl_c = signal.signal(signal.SIGINT, signal.SIG_IGN)
    keeper = os.fork()
    if keeper == 0:
        os.close(reader)
        _report(writer, lambda: _keep(caller, writer, function, owns_ctrl_c))
    try:
        os.close(writer)
        if not owns_ctrl_c:
            signal.signal(signal.SIGINT, on_ctrl_c)
        with open(reader, "rb") as pipe:
            report = pipe.read()
    except BaseException:
        os.kill(keeper, signal.SIGTERM)
        raise
    finally:
        os.waitpid(keeper, 0)
        signal.signal(signal.SIGINT, on_ctrl_c)
    if not report:
        raise SidestepError("the lab's process was killed")
    outcome, trace = pickle.loads(report)
    if trace is None:
        result: Result = outcome
        return result
    raise outcome from RuntimeError(f"inside the lab:\n{trace}")


def _keep(caller: int, writer: int, function: Callable[[], object], owns_ctrl_c: bool) -> NoReturn:
    linux.die_with_parent()
    if os.getppid() != caller:
        os._exit(1)
    _privileged(lambda: linux.unshare(linux.NEW_NET | linux.NEW_MOUNT | linux.NEW_PID))
    first = os.fork()
    if first == 0:
        _report(writer, lambda: _run_inside(function, owns_ctrl_c))
    signal.signal(signal.SIGTERM, lambda *_: os.kill(first, signal.SIGKILL))
    os.waitpid(first, 0)  # returns once the namespace is empty
    os._exit(0)


def _run_inside(function: Callable[[], object], owns_ctrl_c: bool) -> object:
    linux.die_with_parent()
    _privileged(_mount_afresh)
    SCRATCH.mkdir()
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(most_files, 65536), most_files))
    # With the default action, process 1 does not get the signal, but its children do.
    signal.signal(signal.SIGINT, signal.default_int_handler if owns_ctrl_c else signal.SIG_DFL)
    return function()


def _mount_afresh() -> None:
    linux.make_mounts_private()
    linux.mount("proc", "/proc")
    linux.mount("sysfs", "/sys")
    linux.mount("tmpfs", str(SCRATCH.parent))  # also hides the machine's own Open vSwitch


def _privileged(step: Callable[[], None]) -> None:
    try:
        step()
    except OSError as error:
        raise MissingPrerequisite(
            f"the lab cannot make its namespaces ({error.strerror}); "
            "a container must be privileged for that"
        ) from None


def _report(writer: int, work: Callable[[], object]) -> NoReturn:
    """Send the outcome to the caller and exit, never returning into the forked stack."""
    try:
        try:
            report = pickle.dumps((work(), None))
        except BaseException as error:
            trace = traceback.format_exc()
            try:
                report = pickle.dumps((error, trace))
                pickle.loads(report)
            except Exception:
                report = pickle.dumps((RuntimeError(repr(error)), trace))
        _flush()
        with open(writer, "wb") as pipe:
            pipe.write(report)
    finally:
        os._exit(0)


def _flush() -> None:
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(OSError):
            stream.flush()
