"""Plans side by side in the model, under the same random failures."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import Enum
from functools import partial
from itertools import combinations, islice
from random import Random
from statistics import fmean

from sidestep.tables.model.network import Network
from sidestep.tables.model.plan import Claim
from sidestep.tables.workers import Workers

from .entrants import Entrant
from .intervals import share_interval
from .tally import Failure, Tallier, Tally


@dataclass(frozen=True)
class Point:
    """One entrant under one number of failures. None stands where there is nothing to average."""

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


class Failing(Enum):
    LINKS = "links"
    SWITCHES = "switches"
    GROUPS = "groups"

    def parts(self, network: Network) -> list[tuple[int, ...]]:
        """Return the links of each thing that may fail."""
        if self is Failing.GROUPS:
            return list(network.groups.values())
        if self is Failing.SWITCHES:
            return list(map(network.links_at, range(len(network.switches))))
        return [(link,) for link in range(len(network.links))]

    def is_claimed(self, network: Network, count: int, claim: Claim) -> bool:
        if self is Failing.LINKS or not count:
            return claim.survives >= count
        is_one = bool(claim.any_switch) if self is Failing.SWITCHES else not claim.exposed_to
        return (count == 1 and is_one) or claim.survives >= len(network.links)


@dataclass(frozen=True)
class Contest:
    network: Network
    destinations: Sequence[int]
    entrants: Sequence[Entrant]
    failing: Failing
    most_failures: int
    samples: int
    seed: int

    def run(self, workers: Workers) -> list[Point]:
        """The result does not depend on `workers`."""
        network, parts = self.network, self.failing.parts(self.network)
        levels = [
            [
                frozenset(link for at in chosen for link in parts[at])
                for chosen in _sets(len(parts), count, self.samples, self.seed)
            ]
            for count in range(min(self.most_failures, len(parts)) + 1)
        ]
        failures = [failure for level in levels for failure in level]
        tallier = Tallier(network, self.destinations, self.entrants)
        task = partial(_tally, tallier, failures, self.seed)
        tallies = iter(list(workers(task, range(len(failures)))))
        points = []
        for count, level in enumerate(levels):
            is_whole = math.comb(len(parts), count) <= self.samples
            for entrant, own in zip(self.entrants, zip(*islice(tallies, len(level)))):
                is_proved = entrant.plan is not None and all(
                    self.failing.is_claimed(network, count, x) for *_, x in entrant.plan.claims()
                )
                is_exact = is_whole and not entrant.draws
                points.append(_point(entrant.name, count, own, is_exact, is_proved))
        return points


def _sets(parts: int, count: int, samples: int, seed: int) -> Iterator[Sequence[int]]:
    if math.comb(parts, count) <= samples:
        return combinations(range(parts), count)
    rng = Random(f"{seed}/compare/{count}")
    return (rng.sample(range(parts), count) for _ in range(samples))


def _tally(tallier: Tallier, failures: Sequence[Failure], seed: int, index: int) -> list[Tally]:
    return tallier.tally(failures[index], Random(f"{seed}/lots/{index}"))


def _point(
    name: str, failures: int, tallies: Sequence[Tally], is_exact: bool, is_proved: bool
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
        name,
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
