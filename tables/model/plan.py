"""A plan: a network, its tables, and the certificate of what they survive."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import astuple, dataclass, replace

from sidestep.tables.errors import InputError
from sidestep.tables.options import Number

from .backup.paths import BackupPaths
from .forwarding import Table
from .network import Network

MOST_WAYPOINTS = 100
Q_VALUES = Number(0.05, 1)
FULL_GUARANTEE_UP_TO = 250  # switches


@dataclass(frozen=True)
class Settings:
    scheme: str = "auto"
    seed: int = 0
    min_failures: int | None = None  # None: a target of 1, demanded only of a scheme that can
    max_failures: int = 4
    weight: str | None = None  # the attribute that the links' weights were read from
    q: float | None = None  # the probability of drawing a tree rather than bouncing; None: the best
    via: tuple[str, ...] = ()  # the names of the switches that every route passes, in order

    def __post_init__(self) -> None:
        if len(self.via) > MOST_WAYPOINTS:
            raise InputError(f"there can be at most {MOST_WAYPOINTS} waypoints")
        if self.q is not None:
            Q_VALUES.check(self.q, "q")

    def by_default_on(self, network: Network) -> Settings:
        """Return what the default scheme demands: two failures, unless the network is large."""
        is_free = self.min_failures is None and self.max_failures >= 2
        if is_free and len(network.switches) <= FULL_GUARANTEE_UP_TO:
            return replace(self, min_failures=2)
        return self

    @property
    def demands_switches(self) -> bool:
        return (self.min_failures or 0) >= 2

    def target(self, connectivity: int) -> int:
        """Return how many failures a pair with this many link-disjoint paths should survive."""
        least = 1 if self.min_failures is None else self.min_failures
        return max(least, min(connectivity - 1, self.max_failures))

    def aim(self, connectivity: int) -> int:
        """Return how many are worth trying for, and are certified if reached."""
        return max(self.target(connectivity), min(2, self.max_failures))


# The verifier's own ways of knowing a claim. Any other method is a scheme's promise.
EXHAUSTIVE_SEARCH = "exhaustive search"
COUNTING = "counting distinct failures"
PERFECTION = "block by block"
DEPENDENCIES = "shortest dependency cycle"


@dataclass(frozen=True)
class Promise:
    """What a theorem says of every pair of one table, and of its walks under so many failures."""

    failures: int
    method: str
    hops: int
    failovers: int | None = None  # given only if first choices alone always lead home


@dataclass(frozen=True)
class Odds:
    """Under any `failures` links or fewer, a packet arrives with at least this probability."""

    failures: int
    probability: float

    def cover(self, other: Odds | None) -> bool:
        return not other or (
            self.failures >= other.failures and self.probability >= other.probability
        )


@dataclass(frozen=True)
class Claim:
    """The packet arrives under every set of at most `survives` failures that leaves a path.

    As many failures as the network has links stand for any number.
    """

    connectivity: int
    survives: int
    method: str
    any_switch: bool | None = None  # and under any one failed switch; None in an old plan
    exposed_to: tuple[str, ...] = ()  # and under any one shared-risk group but these

    def implies(self, other: Claim) -> bool:
        return (
            self.survives >= other.survives
            and bool(self.any_switch) >= bool(other.any_switch)
            and set(self.exposed_to) <= set(other.exposed_to)
        )


def coverage(network: Network, failed: Collection[int]) -> Callable[[Claim], bool]:
    """Return a test of whether a claim speaks of exactly these links being down."""
    down = set(failed)
    ends = {arc.tail for link in down for arc in network.arcs[2 * link : 2 * link + 2]}
    is_switch = any(down == set(network.links_at(at)) for at in ends)
    groups = {name for name, links in network.groups.items() if down == set(links)}
    return lambda claim: (
        len(down) <= claim.survives
        or (is_switch and bool(claim.any_switch))
        or not groups.issubset(claim.exposed_to)
    )


@dataclass(frozen=True)
class Detours:
    """Lengths of whole walks, over each pair and each link of its route that can be gone round."""

    walked: float  # the sum for the packets that arrive
    best: float  # the same for the best local repair
    worst: float  # the most by which one walk is longer than that
    lost: int  # the walks that do not arrive
    longer_routes: int  # the sources whose failure-free route is no shortest one

    @property
    def mean(self) -> float:
        return self.walked / self.best if self.best else 1.0


@dataclass(frozen=True)
class Certificate:
    """What is proved of one table. A source that has no path to begin with has no claim."""

    claims: Mapping[int, Claim]
    longest_walk: int  # an upper bound on the hops of every walk that the claims cover
    odds: Odds | None = None  # for a table that draws lots
    detours: Detours | None = None  # for a table with no copies, draws or waypoints


@dataclass(frozen=True)
class Plan:
    network: Network
    settings: Settings
    tables: Mapping[int, Table]  # by destination, like the certificates
    certificates: Mapping[int, Certificate]
    edited: bool = False  # changed since it was proved, so the certificates are mere claims

    @property
    def backup(self) -> BackupPaths | None:
        return next((table.backup for table in self.tables.values()), None)

    @property
    def branches(self) -> bool:
        return any(table.branches for table in self.tables.values())

    @property
    def detours(self) -> Detours | None:
        """Those of all tables together, if each was measured."""
        parts = [each.detours for each in self.certificates.values() if each.detours]
        if not parts or len(parts) < len(self.certificates):
            return None
        walked, best, worst, lost, longer = zip(*map(astuple, parts))
        return Detours(sum(walked), sum(best), max(worst), sum(lost), sum(longer))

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
