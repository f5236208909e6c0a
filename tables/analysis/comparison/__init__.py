"""Plans side by side in the model, under the same random failures."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import combinations, islice
from random import Random
from statistics import fmean

from sidestep.tables.model.network import Network
from sidestep.tables.model.plan import Plan
from sidestep.tables.workers import Workers

from .intervals import share_interval
from .tally import Failure, Tallier, Tally


@dataclass(frozen=True)
class Point:
    """One plan under one number of failures. None stands where there is nothing to average."""

    scheme: str
    failures: int
    sets: int
    is_exact: bool  # every set of this size was tried
    is_proved: bool  # the certificate covers every pair under so many failures
    connected: int
    delivered: int
    interval: tuple[float, float] | None  # of the share delivered, at 95%
    stretch: float | None
    mean_highest_load: float
    highest_load: float

    @property
    def delivery(self) -> float | None:
        return self.delivered / self.connected if self.connected else None


def compare_plans(
    plans: Sequence[Plan],
    most_failures: int,
    samples: int,
    seed: int,
    of_switches: bool,
    workers: Workers,
) -> list[Point]:
    """The plans share a network and their destinations. The result does not depend on `workers`."""
    network = plans[0].network
    parts = len(network.switches if of_switches else network.links)
    levels = [
        [_failure(network, each, of_switches) for each in _sets(parts, count, samples, seed)]
        for count in range(min(most_failures, parts) + 1)
    ]
    failures = [failure for level in levels for failure in level]
    task = partial(_tally, Tallier(plans), failures, seed)
    tallies = iter(list(workers(task, range(len(failures)))))
    points = []
    for count, level in enumerate(levels):
        by_plan = zip(*islice(tallies, len(level)))
        is_exact = math.comb(parts, count) <= samples
        for plan, own in zip(plans, by_plan):
            draws = any(table.draws for table in plan.tables.values())
            is_proved = not of_switches and all(x.survives >= count for *_, x in plan.claims())
            points.append(_point(plan, count, own, is_exact and not draws, is_proved))
    return points


def _sets(parts: int, count: int, samples: int, seed: int) -> Iterator[Sequence[int]]:
    if math.comb(parts, count) <= samples:
        return combinations(range(parts), count)
    rng = Random(f"{seed}/compare/{count}")
    return (rng.sample(range(parts), count) for _ in range(samples))


def _failure(network: Network, chosen: Sequence[int], of_switches: bool) -> Failure:
    if not of_switches:
        return frozenset(chosen)
    return frozenset(arc.link for switch in chosen for arc in network.arcs_from(switch))


def _tally(tallier: Tallier, failures: Sequence[Failure], seed: int, index: int) -> list[Tally]:
    return tallier.tally(failures[index], Random(f"{seed}/lots/{index}"))


def _point(
    plan: Plan, failures: int, tallies: Sequence[Tally], is_exact: bool, is_proved: bool
) -> Point:
    connected, delivered = sum(x.connected for x in tallies), sum(x.delivered for x in tallies)
    interval = None
    if connected and (is_exact or is_proved):
        interval = delivered / connected, delivered / connected
    elif connected:
        interval = share_interval([(x.delivered, x.connected) for x in tallies])
    stretched = sum(x.stretched for x in tallies)
    loads = [x.highest_load for x in tallies]
    return Point(
        plan.settings.scheme,
        failures,
        len(tallies),
        is_exact,
        is_proved,
        connected,
        delivered,
        interval,
        sum(x.stretch for x in tallies) / stretched if stretched else None,
        fmean(loads),
        max(loads),
    )
