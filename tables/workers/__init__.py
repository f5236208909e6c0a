"""Runs one task for each destination: in this process, on several cores, or on Dask."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Protocol, TypeVar

Result = TypeVar("Result")


class Workers(Protocol):
    def __call__(
        self, task: Callable[[int], Result], destinations: Sequence[int]
    ) -> Iterator[Result]:
        """Yield the picklable task's result for each destination, in their order."""


def in_this_process(task: Callable[[int], Result], destinations: Sequence[int]) -> Iterator[Result]:
    return map(task, destinations)
