"""The classes that the library's `Plan` answers with."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Union

# Two switches. Where they have parallel links, a third item counts those from 0.
Link = Union[tuple[Hashable, Hashable], tuple[Hashable, Hashable, int]]


@dataclass(frozen=True)
class Claim:
    """What the certificate says of one ordered pair."""

    paths: int  # link-disjoint ones
    survives: float  # failures: `math.inf` for any number, -1 if it is lost with none
    method: str
    # These two do not count for equality, since programs build claims from the three above.
    any_switch: bool | None = field(default=None, compare=False)  # None in a plan of formats 1 to 3
    exposed_to: tuple[str, ...] = field(default=(), compare=False)  # groups that lose its packet


@dataclass(frozen=True)
class Detours:
    """The walks after one cut, against the best local repair, in hops or by the weight."""

    mean: float  # a ratio
    worst: float  # a difference


@dataclass(frozen=True)
class Trace:
    """One packet's walk. Of several copies, it is that of the first to arrive."""

    switches: tuple[Hashable, ...]
    outcome: str  # delivered, dropped, looped, expired, too deep or strayed

    @property
    def delivered(self) -> bool:
        return self.outcome == "delivered"


@dataclass(frozen=True)
class Counterexample:
    """Failures that lose the pair's packet and leave it a path. Of links, a smallest set."""

    source: Hashable
    destination: Hashable
    failed: tuple[Link, ...]
    switch: Hashable | None = None  # if the links are those of one switch
    group: str | None = None  # or of one shared-risk group


@dataclass(frozen=True)
class Verification:
    """The result of `Plan.verify`. As a condition, it is true if the plan holds."""

    holds: bool
    pairs: int
    pairs_that_claim_more: int  # those for which a theorem promises more than was checked
    counterexamples: tuple[Counterexample, ...]  # smallest first

    def __bool__(self) -> bool:
        return self.holds
