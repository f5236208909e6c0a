"""Runs a lab in a child process, for programs that stay outside its namespaces.

Starting a lab takes a fork, which is not safe in a program with threads. So the child is a new
Python.
"""

from __future__ import annotations

import logging
import os
import signal
import socket
import subprocess
import sys
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from functools import partial
from threading import RLock, Thread
from typing import Any, TypeVar

from sidestep.mininet_topos.session.lab_session import LabSession, run_session
from sidestep.mininet_topos.session.settings import Setup
from sidestep.mininet_topos.topos.names import host_node
from sidestep.tables.errors import SidestepError
from sidestep.tables.model.plan import Plan
from sidestep.tables.workers.children import script_command
from sidestep.tables.workers.protocol import Child, ChildEnded, Parent, start_child

from . import proxy
from .commands import run_for_proxy

Result = TypeVar("Result")
Wrapper = Callable[[LabSession], object]


class RemoteSession:
    """Starts a lab with a plan installed, and runs jobs on its `LabSession`.

    The first call waits until the lab is up. Any thread may call. With `wrap`, the jobs get what
    that makes of the session.
    """

    def __init__(
        self, plan: Plan, setup: Setup, datapath: str, wrap: Wrapper | None = None
    ) -> None:
        self._lock = RLock()
        # Pipes cannot carry descriptors, which `popen` must hand in. They go by this socket.
        self._descriptors, theirs = socket.socketpair()
        with theirs:
            self._their_number = theirs.fileno()
            main = partial(_serve, plan, setup, datapath, wrap)
            self._child = start_child(partial(_as_lab, main), [self._their_number])

    def close(self) -> None:
        """End the lab, and wait until it is gone."""
        self._child.close()
        self._descriptors.close()

    def call(self, job: Callable[[Any], Result]) -> Result:
        """Run a picklable job inside the lab, and return its result."""
        with self._lock:
            return _call(self._child, job)

    def popen(
        self, host: int | None, command: Sequence[str], options: dict[str, Any]
    ) -> subprocess.Popen[Any]:
        """Start a command in the lab, and return its proxy. `options` are those of `Popen`."""
        folder = os.path.abspath(options.pop("cwd", None) or ".")
        environment = dict(options.pop("env", None) or os.environ)
        here, there = socket.socketpair(type=socket.SOCK_SEQPACKET)
        with here, there, self._lock:
            with suppress(OSError):  # the call will say that the lab has stopped
                socket.send_fds(self._descriptors, [b"\0"], [there.fileno()])
            self.call(partial(_start, self._their_number, host, command, folder, environment))
            program = script_command(proxy.__file__, here.fileno())
            return subprocess.Popen(program, pass_fds=[here.fileno()], **options)


def call_in_new_child(job: Callable[[], Result]) -> Result:
    """Run a picklable job, which may start a lab, in a child of its own."""
    with closing(start_child(partial(_as_lab, Parent.serve))) as child:
        return _call(child, job)


def _call(child: Child, job: Callable[..., Result]) -> Result:
    try:
        result: Result = child.call(job)
    except ChildEnded:
        raise SidestepError("the lab has stopped") from None
    return result


def _as_lab(main: Callable[[Parent], None], parent: Parent) -> None:
    logging.basicConfig(format="sidestep: %(message)s")
    # With this, closing the child ends its lab first, and returns when the namespaces are gone.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    main(parent)


def _serve(plan: Plan, setup: Setup, datapath: str, wrap: Wrapper | None, parent: Parent) -> None:
    run_session(plan, setup, datapath, lambda x: parent.serve(wrap(x) if wrap else x))


def _start(
    descriptors: int,
    host: int | None,
    command: Sequence[str],
    folder: str,
    environment: dict[str, str],
    session: LabSession,
) -> None:
    with socket.socket(fileno=os.dup(descriptors)) as receiver:
        channel = socket.socket(fileno=socket.recv_fds(receiver, 1, 1)[1][0])
    if host is not None:
        command = ["mnexec", "-a", str(session.lab.mininet[host_node(host)].pid), "--", *command]
    own = {key: value for key, value in os.environ.items() if key.startswith("OVS_")}
    environment = {"PATH": os.environ.get("PATH", os.defpath), **environment, **own}
    Thread(target=run_for_proxy, args=(channel, command, folder, environment), daemon=True).start()
