"""Runs one task for each destination, on several cores if asked."""

from __future__ import annotations

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from functools import partial
from typing import Any, TypeVar

from .errors import SidestepError

Shared = TypeVar("Shared")
Result = TypeVar("Result")
Progress = Callable[[int, int], None]  # destinations done, and in all

_worker_task: Callable[[int], Any]


def map_destinations(
    task: Callable[[Shared, int], Result],
    shared: Shared,
    destinations: Sequence[int],
    jobs: int,
    progress: Progress | None,
) -> list[Result]:
    """Return `task(shared, destination)` for each destination, in their order."""

    def collect(results: Iterable[Result]) -> list[Result]:
        done = []
        for result in results:
            done.append(result)
            if progress:
                progress(len(done), len(destinations))
        return done

    bound = partial(task, shared)
    jobs = min(jobs, len(destinations))
    if jobs <= 1:
        return collect(map(bound, destinations))
    others = set(multiprocessing.active_children())
    with ProcessPoolExecutor(jobs, initializer=_start_worker, initargs=(bound,)) as pool:
        try:
            futures = [pool.submit(_run_task, destination) for destination in destinations]
            return collect(future.result() for future in futures)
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
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _exit_with_parent() -> None:
    parent = multiprocessing.parent_process()
    if parent is not None:
        parent.join()
        os._exit(1)


def _run_task(destination: int) -> Any:
    return _worker_task(destination)
