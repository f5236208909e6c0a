"""The process that plans, where it cannot starve the switches' connections."""

from __future__ import annotations

import contextlib
import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from functools import partial
from typing import Any

from sidestep.tables.errors import SidestepError

from .runtime import hub


class WorkerProcess:
    """Runs jobs one after another. The process starts on demand, and ends with the controller."""

    def __init__(self, post: Callable[[Callable[[], None]], None]) -> None:
        """`post` runs a function in the controller's thread."""
        self._post, self._jobs = post, hub.Queue()
        self._process: subprocess.Popen[bytes] | None = None

    def submit(self, job: Callable[[], Any], done: Callable[[Any], None]) -> None:
        self._jobs.put((job, done))

    def serve(self) -> None:
        while True:
            job, done = self._jobs.get()
            self._post(partial(done, self._run(job)))

    def _run(self, job: Callable[[], Any]) -> Any:
        try:
            if self._process is None or self._process.poll() is not None:
                command = [sys.executable, "-m", "sidestep.controller.jobs", str(os.getpid())]
                # In its own session, it gets none of the signals that a terminal sends us.
                self._process = subprocess.Popen(
                    command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, start_new_session=True
                )
            assert self._process.stdin and self._process.stdout
            self._process.stdin.write(pickle.dumps(job))
            self._process.stdin.flush()
            return pickle.load(self._process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            if self._process:
                with contextlib.suppress(OSError), self._process:
                    self._process.kill()
            return SidestepError("the planning process ended, perhaps for lack of memory")
