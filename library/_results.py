"""What the library answers with."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Union

# Two switches. Where they have parallel links, a third item counts those from 0.
Link = Union[tuple[Hashable, Hashable], tuple[Hashable, Hashable, int]]


@dataclass(frozen=True)
class Claim:
    """What the certificate says of one ordered pair."""

    paths: int  # link-disjoint ones
    survives: float  # failures: `math.inf` for any number, -1 if it is lost with none
    method: str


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
    """A smallest set of failures that loses the pair's packet and leaves it a path."""

    source: Hashable
    destination: Hashable
    failed: tuple[Link, ...]


@dataclass(frozen=True)
class Verification:
    """It is true if it holds."""

    holds: bool
    pairs: int
    pairs_that_claim_more: int  # by a theorem, than was searched
    counterexamples: tuple[Counterexample, ...]  # smallest first

    def __bool__(self) -> bool:
        return self.holds
