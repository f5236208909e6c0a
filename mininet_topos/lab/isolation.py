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
from multiprocessing.connection import Connection, Pipe
from pathlib import Path
from typing import Any, NoReturn, TypeVar

from sidestep.tables.errors import MissingPrerequisite, SidestepError

from . import linux

Result = TypeVar("Result")

SCRATCH = Path("/run/sidestep")  # in memory, and only inside the namespaces

_to_caller: Connection
_NEWS, _ENDING = range(2)


def run_isolated(
    function: Callable[[], Result],
    owns_ctrl_c: bool = False,
    on_news: Callable[[Any], object] = print,
) -> Result:
    """Return the function's result, or raise its exception. Both must be picklable.

    Ctrl-C ends it at once, unless it `owns_ctrl_c`, as a prompt does.
    """
    global _to_caller
    _flush()
    here, _to_caller = Pipe()
    caller = os.getpid()
    on_ctrl_c = signal.signal(signal.SIGINT, signal.SIG_IGN)
    keeper = os.fork()
    if keeper == 0:
        here.close()
        _report(lambda: _keep(caller, function, owns_ctrl_c))
    try:
        _to_caller.close()
        if not owns_ctrl_c:
            signal.signal(signal.SIGINT, on_ctrl_c)
        report = _listen(here, on_news)
    except BaseException:
        os.kill(keeper, signal.SIGTERM)
        raise
    finally:
        os.waitpid(keeper, 0)
        here.close()
        signal.signal(signal.SIGINT, on_ctrl_c)
    if not report:
        raise SidestepError("the lab's process was killed")
    outcome, trace = pickle.loads(report)
    if trace is None:
        result: Result = outcome
        return result
    raise outcome from RuntimeError(f"inside the lab:\n{trace}")


def tell_caller(news: object) -> None:
    """From inside: return when the caller has dealt with this, so that it outlasts a sudden end."""
    _to_caller.send((_NEWS, news))
    _to_caller.recv()


def _listen(inside: Connection, on_news: Callable[[Any], object]) -> bytes | None:
    while True:
        try:
            kind, content = inside.recv()
        except (EOFError, OSError):
            return None
        if kind == _ENDING:
            return bytes(content)
        on_news(content)
        with contextlib.suppress(OSError):
            inside.send(None)


def _keep(caller: int, function: Callable[[], object], owns_ctrl_c: bool) -> NoReturn:
    linux.die_with_parent()
    if os.getppid() != caller:
        os._exit(1)
    _privileged(lambda: linux.unshare(linux.NEW_NET | linux.NEW_MOUNT | linux.NEW_PID))
    first = os.fork()
    if first == 0:
        _report(lambda: _run_inside(function, owns_ctrl_c))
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


def _report(work: Callable[[], object]) -> NoReturn:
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
        _to_caller.send((_ENDING, report))
    finally:
        os._exit(0)


def _flush() -> None:
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(OSError):
            stream.flush()
