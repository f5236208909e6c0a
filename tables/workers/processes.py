"""Workers on this machine's cores."""

from __future__ import annotations

import gc
import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass
from typing import Any

from sidestep.tables.errors import SidestepError

from . import Result
from .children import spawning_safely

_worker_task: Callable[[int], Any]


@dataclass(frozen=True)
class Processes:
    jobs: int

    def __call__(
        self, task: Callable[[int], Result], destinations: Sequence[int]
    ) -> Iterator[Result]:
        # The first one runs here, so that what it compiles and caches is not made once a worker.
        here = 1 if self.jobs > 1 and len(destinations) > 2 else len(destinations)
        yield from map(task, destinations[:here])
        if rest := destinations[here:]:
            yield from _in_pool(task, rest, min(self.jobs, len(rest)))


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
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _exit_with_parent() -> None:
    parent = multiprocessing.parent_process()
    if parent is not None:
        parent.join()
        os._exit(1)


def _run_task(destination: int) -> Any:
    return _worker_task(destination)


def collect_garbage_rarely() -> None:
    """Plans are millions of small tuples. Looking them over would take a fifth of the time."""
    gc.set_threshold(50_000)


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
