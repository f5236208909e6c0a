"""Workers on this machine's cores."""

from __future__ import annotations

import gc
import multiprocessing
import os
import signal
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass
from typing import Any

from sidestep.tables.errors import SidestepError

from . import Result
from .children import exit_with_parent, spawning_safely

_worker_task: Callable[[int], Any]


@dataclass(frozen=True)
class Processes:
    """Runs the tasks in so many processes on this machine."""

    jobs: int

    def __call__(
        self, task: Callable[[int], Result], destinations: Sequence[int]
    ) -> Iterator[Result]:
        if self.jobs <= 1 or len(destinations) <= 2:
            yield from map(task, destinations)
            return
        # The first task runs here, so that the workers need not each compile and cache the same.
        yield task(destinations[0])
        yield from _in_pool(task, destinations[1:], min(self.jobs, len(destinations) - 1))


def _in_pool(
    task: Callable[[int], Result], destinations: Sequence[int], jobs: int
) -> Iterator[Result]:
    others = set(multiprocessing.active_children())
    with spawning_safely():  # its locks start a helper process
        pool = ProcessPoolExecutor(jobs, initializer=_start_worker, initargs=(task,))
    with pool:
        try:
            with spawning_safely():
                futures = deque(pool.submit(_run_task, each) for each in destinations)
            while futures:
                yield futures.popleft().result()
        except BrokenProcessPool:
            raise SidestepError(
                "a worker process was killed, perhaps for lack of memory; try fewer --jobs"
            ) from None
        except BaseException:
            # Leaving the pool would wait for all the remaining destinations.
            for worker in set(multiprocessing.active_children()) - others:
                worker.kill()
            raise


def _start_worker(task: Callable[[int], Any]) -> None:
    global _worker_task
    _worker_task = task
    collect_garbage_rarely()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if parent := multiprocessing.parent_process():
        exit_with_parent(parent.sentinel)


def _run_task(destination: int) -> Any:
    return _worker_task(destination)


def collect_garbage_rarely() -> None:
    """Make Python's garbage collector run less often.

    Plans are millions of small tuples, and looking them over would take a fifth of the time.
    """
    gc.set_threshold(50_000)


def usable_cores() -> int:
    """Return the number of processors that this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
