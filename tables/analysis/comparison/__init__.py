"""Compares schemes in the model, by walking every pair under the same random failures."""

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

from .compared import ComparedScheme
from .delivery import DeliveryCounter, DeliveryCounts, FailureSet
from .intervals import proportion_interval


@dataclass(frozen=True)
class ComparisonPoint:
    """One scheme's results under one number of failures. None means nothing to average."""

    scheme: str
    failures: int
    sets: int
    is_exact: bool  # every set of this size was tried
    is_proved: bool  # the certificate covers every pair under so many failures
    connected: int
    delivered: int
    interval: tuple[float, float] | None  # of the fraction delivered, at 95%
    stretch: float | None
    mean_highest_load: float
    highest_load: float

    @property
    def delivery(self) -> float | None:
        """The fraction of the pairs with a path whose packet arrives."""
        return self.delivered / self.connected if self.connected else None


class FailureKind(Enum):
    """What fails in a comparison: links, switches or shared-risk groups."""

    LINKS = "links"
    SWITCHES = "switches"
    GROUPS = "groups"

    def parts(self, network: Network) -> list[tuple[int, ...]]:
        """Return the links of each thing that may fail."""
        if self is FailureKind.GROUPS:
            return list(network.groups.values())
        if self is FailureKind.SWITCHES:
            return list(map(network.links_at, range(len(network.switches))))
        return [(link,) for link in range(len(network.links))]

    def is_claimed(self, network: Network, count: int, claim: Claim) -> bool:
        """Say whether a claim covers every failure of `count` things of this kind."""
        if self is FailureKind.LINKS or not count:
            return claim.survives >= count
        is_one = bool(claim.any_switch) if self is FailureKind.SWITCHES else not claim.exposed_to
        return (count == 1 and is_one) or claim.survives >= len(network.links)


@dataclass(frozen=True)
class SchemeComparison:
    """Several schemes on one network, and the failures to compare them under."""

    network: Network
    destinations: Sequence[int]
    compared: Sequence[ComparedScheme]
    failing: FailureKind
    most_failures: int
    samples: int
    seed: int

    def run(self, workers: Workers) -> list[ComparisonPoint]:
        """Return a point for each scheme and number of failures, whatever the `workers` are."""
        network, parts = self.network, self.failing.parts(self.network)
        levels = [
            [
                frozenset(link for at in chosen for link in parts[at])
                for chosen in _sets(len(parts), count, self.samples, self.seed)
            ]
            for count in range(min(self.most_failures, len(parts)) + 1)
        ]
        failures = [failure for level in levels for failure in level]
        counter = DeliveryCounter(network, self.destinations, self.compared)
        task = partial(_count, counter, failures, self.seed)
        counts = iter(list(workers(task, range(len(failures)))))
        points = []
        for count, level in enumerate(levels):
            is_every_set = math.comb(len(parts), count) <= self.samples
            for scheme, own in zip(self.compared, zip(*islice(counts, len(level)))):
                is_proved = scheme.plan is not None and all(
                    self.failing.is_claimed(network, count, x) for *_, x in scheme.plan.claims()
                )
                is_exact = is_every_set and not scheme.draws
                points.append(_point(scheme.name, count, own, is_exact, is_proved))
        return points


def _sets(parts: int, count: int, samples: int, seed: int) -> Iterator[Sequence[int]]:
    """Yield every set of `count` parts, or `samples` random ones if there are more."""
    if math.comb(parts, count) <= samples:
        return combinations(range(parts), count)
    rng = Random(f"{seed}/compare/{count}")
    return (rng.sample(range(parts), count) for _ in range(samples))


def _count(
    counter: DeliveryCounter, failures: Sequence[FailureSet], seed: int, index: int
) -> list[DeliveryCounts]:
    # The seed's text is fixed, or released seeds would give other results.
    return counter.count(failures[index], Random(f"{seed}/lots/{index}"))


def _point(
    name: str, failures: int, counts: Sequence[DeliveryCounts], is_exact: bool, is_proved: bool
) -> ComparisonPoint:
    connected, delivered = sum(x.connected for x in counts), sum(x.delivered for x in counts)
    interval = None
    if connected and (is_exact or is_proved):
        interval = delivered / connected, delivered / connected
    elif connected:
        interval = proportion_interval([(x.delivered, x.connected) for x in counts])
    stretched = sum(x.stretched for x in counts)
    loads = [x.highest_load for x in counts]
    return ComparisonPoint(
        scheme=name,
        failures=failures,
        sets=len(counts),
        is_exact=is_exact,
        is_proved=is_proved,
        connected=connected,
        delivered=delivered,
        interval=interval,
        stretch=sum(x.stretch for x in counts) / stretched if stretched else None,
        mean_highest_load=fmean(loads),
        highest_load=max(loads),
    )
