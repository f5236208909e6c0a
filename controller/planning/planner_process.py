"""Runs the planner in another process, where it cannot starve the switches' connections."""

from __future__ import annotations

import logging
import os
import signal
from collections.abc import Callable
from functools import partial
from typing import Any

from sidestep.controller.wire.runtime import hub
from sidestep.tables.errors import SidestepError
from sidestep.tables.workers.protocol import Child, ChildEnded, Parent, start_child

from .plan_source import PlannerLost, run_job

log = logging.getLogger(__name__)

_PAUSES = 0, 1  # the seconds before each further try of a job whose process was lost


class PlannerProcess:
    """Runs jobs one after another. The process starts on demand, and ends with the controller."""

    def __init__(self, post: Callable[[Callable[[], None]], None]) -> None:
        """Take `post`, which runs a function in the controller's thread."""
        self._post, self._jobs = post, hub.Queue()
        self._child: Child | None = None

    def submit(self, job: Callable[[], Any], done: Callable[[Any], None]) -> None:
        """Queue a picklable job. `done` gets its result, or a `SidestepError`."""
        self._jobs.put((job, done))

    def serve(self) -> None:
        """Work through the queue for ever. It needs a thread of its own."""
        while True:
            job, done = self._jobs.get()
            self._post(partial(done, self._run_with_retries(job)))

    def _run_with_retries(self, job: Callable[[], Any]) -> Any:
        result = self._run(job)
        for pause in _PAUSES:
            if not isinstance(result, PlannerLost):
                break
            log.warning(f"trying again, since {result}")
            hub.sleep(pause)
            result = self._run(job)
        return result

    def _run(self, job: Callable[[], Any]) -> Any:
        try:
            return self._running_child().call(partial(run_job, job))
        except ChildEnded:
            status = self._child.close() if self._child else None
            self._child = None
            if status == -signal.SIGKILL:  # as the kernel does when memory runs out
                return PlannerLost("the planning process was killed, perhaps for lack of memory")
            return PlannerLost(f"the planning process ended with status {status}")
        except SidestepError as error:
            return error
        except Exception as error:
            log.exception("this is a fault in Sidestep")
            return SidestepError(f"planning failed: {error!r}")

    def _running_child(self) -> Child:
        # Between jobs the child sends nothing, so one that is readable has ended.
        if self._child is None or self._child.is_readable():
            try:
                self._child = start_child(Parent.serve)
            except OSError:
                raise PlannerLost("the planning process could not be started") from None
            self._child.call(partial(os.nice, 5))
            self._child.call(partial(logging.basicConfig, format="%(asctime)s %(message)s"))
        return self._child
