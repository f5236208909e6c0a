"""A lab session in a child process, driven from outside its namespaces."""

from __future__ import annotations

import os
import socket
import subprocess
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from threading import RLock, Thread
from typing import Any, TypeVar

from sidestep.mininet_topos.session.lab_session import LabSession, run_session
from sidestep.mininet_topos.session.settings import Setup
from sidestep.mininet_topos.topos.names import host_node
from sidestep.tables.model.plan import Plan
from sidestep.tables.workers.children import script_command
from sidestep.tables.workers.protocol import Parent

from . import proxy
from .child import call_in, start_lab_child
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
            self._child = start_lab_child(main, [self._their_number])

    def close(self) -> None:
        """End the lab, and wait until it is gone."""
        self._child.close()
        self._descriptors.close()

    def call(self, job: Callable[[Any], Result]) -> Result:
        """Run a picklable job inside the lab, and return its result."""
        with self._lock:
            return call_in(self._child, job)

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
