"""Shows progress and notices on standard error."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

import click
from tqdm import tqdm

from sidestep.tables.workers import Result, Workers

tqdm.monitor_interval = 0  # no helper thread, because the workers and the lab fork


def notice(text: str) -> None:
    click.echo(text, err=True)


def with_progress_bar(workers: Workers, activity: str, unit: str = "destinations") -> Workers:
    """Wrap workers so that they show a progress bar, if standard error is a terminal."""

    def shown(task: Callable[[int], Result], destinations: Sequence[int]) -> Iterator[Result]:
        results = workers(task, destinations)
        total = len(destinations)
        yield from tqdm(results, activity, total, unit=f" {unit}", leave=False, disable=None)

    return shown
