"""Runs work elsewhere: a task for each destination on several cores or Dask, or a child process."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Protocol, TypeVar

Result = TypeVar("Result")


class Workers(Protocol):
    """Something that runs a task for each destination."""

    def __call__(
        self, task: Callable[[int], Result], destinations: Sequence[int]
    ) -> Iterator[Result]:
        """Yield the picklable task's result for each destination, in their order."""


def in_this_process(task: Callable[[int], Result], destinations: Sequence[int]) -> Iterator[Result]:
    """Run the tasks here, one after another."""
    return map(task, destinations)
