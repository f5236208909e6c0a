"""Runs a function in network, mount and PID namespaces of its own.

The function is process 1 there. However it ends, the kernel ends every process that it started
and frees its interfaces and its files, so nothing is ever cleaned up by name.

A process cannot move into a new PID namespace; only its children are born there. So there are two
forks:

    the caller -> a process that makes the namespaces, and waits -> process 1, with the function
"""

from __future__ import annotations

import os
import resource
import signal
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from sidestep.tables.errors import MissingPrerequisite, SidestepError
from sidestep.tables.workers.children import exit_with_parent
from sidestep.tables.workers.protocol import ChildEnded, Parent, fork_child

from . import linux

Result = TypeVar("Result")

SCRATCH = Path("/run/sidestep")  # in memory, and only inside the namespaces

_caller: Parent


def run_isolated(
    function: Callable[[], Result],
    owns_ctrl_c: bool = False,
    on_report: Callable[[Any], object] = print,
) -> Result:
    """Run the function in new namespaces, and return its result or raise its exception.

    Both must be picklable. Ctrl-C ends the function at once, unless it `owns_ctrl_c`, as a prompt
    does. `on_report` is called out here with whatever the function passes to `tell_caller`.
    """
    on_ctrl_c = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        with closing(fork_child(partial(_isolate, function, owns_ctrl_c))) as child:
            if not owns_ctrl_c:
                signal.signal(signal.SIGINT, on_ctrl_c)
            result: Result = child.result(on_report)
            return result
    except ChildEnded:
        raise SidestepError("the lab's process was killed") from None
    finally:
        signal.signal(signal.SIGINT, on_ctrl_c)


def tell_caller(value: object) -> None:
    """Pass a value out to `on_report`, and wait, so that it is stored even if the lab is killed."""
    _caller.report(value)


def _isolate(function: Callable[[], object], owns_ctrl_c: bool, caller: Parent) -> object:
    """Make the namespaces, fork process 1, and return the function's result in that process."""
    global _caller
    _caller = caller
    with _needing_privilege():
        linux.unshare(linux.NEW_NET | linux.NEW_MOUNT | linux.NEW_PID)
    if process_1 := os.fork():
        signal.signal(signal.SIGTERM, lambda *_: os.kill(process_1, signal.SIGKILL))
        os.waitpid(process_1, 0)  # returns once the namespace is empty
        os._exit(0)
    exit_with_parent(caller.sentinel)
    with _needing_privilege():
        linux.make_mounts_private()
        linux.mount("proc", "/proc")
        linux.mount("sysfs", "/sys")
        linux.mount("tmpfs", str(SCRATCH.parent))  # also hides the machine's own Open vSwitch
    SCRATCH.mkdir()
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(most_files, 65536), most_files))
    # With the default action, process 1 does not get the signal, but its children do.
    signal.signal(signal.SIGINT, signal.default_int_handler if owns_ctrl_c else signal.SIG_DFL)
    return function()


@contextmanager
def _needing_privilege() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise MissingPrerequisite(
            f"the lab cannot make its namespaces ({error.strerror}); "
            "a container must be privileged for that"
        ) from None
