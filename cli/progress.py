"""Progress and notices, which go to standard error."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import click
from tqdm import tqdm

from sidestep.tables.workers import Progress

tqdm.monitor_interval = 0  # no helper thread, because the workers and the lab fork


def notice(text: str) -> None:
    click.echo(text, err=True)


@contextmanager
def progress_bar(activity: str) -> Iterator[Progress]:
    """The bar shows on a terminal only."""
    with tqdm(desc=activity, unit=" destinations", leave=False, disable=None) as bar:

        def advance(done: int, total: int) -> None:
            bar.total = total
            bar.update(done - bar.n)

        yield advance
