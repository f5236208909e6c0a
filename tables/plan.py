"""A plan: a network, its tables, and the certificate of what they survive."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from enum import Enum

from .errors import InputError
from .forwarding import Table
from .network import Network


@dataclass(frozen=True)
class Settings:
    scheme: str = "auto"
    seed: int = 0
    min_failures: int | None = None  # None: a target of 1, demanded only of a scheme that can
    max_failures: int = 4
    weight: str | None = None  # the attribute that the links' weights were read from

    def __post_init__(self) -> None:
        if min(self.min_failures or 0, self.max_failures) < 0:
            raise InputError("a number of failures cannot be negative")

    def target(self, connectivity: int) -> int:
        """Return how many failures a pair with this many link-disjoint paths should survive."""
        least = 1 if self.min_failures is None else self.min_failures
        return max(least, min(connectivity - 1, self.max_failures))

    def aim(self, connectivity: int) -> int:
        """Return how many are worth trying for, and are certified if reached."""
        return max(self.target(connectivity), min(2, self.max_failures))


class Method(Enum):
    """How a claim is known."""

    EXHAUSTIVE_SEARCH = "exhaustive search"


@dataclass(frozen=True)
class Claim:
    """The packet arrives under every set of at most `survives` failures that leaves a path."""

    connectivity: int
    survives: int
    method: Method


@dataclass(frozen=True)
class Certificate:
    """What is proved of one table. A source that has no path to begin with has no claim."""

    claims: Mapping[int, Claim]
    longest_walk: int  # an upper bound on the hops of every walk that the claims cover


@dataclass(frozen=True)
class Plan:
    network: Network
    settings: Settings
    tables: Mapping[int, Table]  # by destination, like the certificates
    certificates: Mapping[int, Certificate]
    edited: bool = False  # changed since it was proved, so the certificates are mere claims

    def table_for(self, destination: int) -> Table:
        if destination not in self.tables:
            raise InputError(
                f"the plan has no table for {self.network.name_of(destination)}; "
                "plan again with that --dest, or with none"
            )
        return self.tables[destination]

    def claims(self) -> Iterator[tuple[int, int, Claim]]:
        """Yield (source, destination, claim) for every certified pair."""
        for destination, certificate in self.certificates.items():
            for source, claim in certificate.claims.items():
                yield source, destination, claim
