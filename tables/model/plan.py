"""A plan: a network, its tables, and the certificate of what they survive."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import astuple, dataclass, replace

from sidestep.tables.errors import InputError
from sidestep.tables.options import Number

from .backup.paths import BackupPaths
from .forwarding import Table
from .network import Network

MAX_WAYPOINTS = 100
Q_VALUES = Number(0.05, 1)
FULL_GUARANTEE_UP_TO = 250  # switches


@dataclass(frozen=True)
class Settings:
    """The choices that a plan is made with. The plan file records them."""

    scheme: str = "auto"
    seed: int = 0
    min_failures: int | None = None  # None is a target of 1, which only some schemes must meet
    max_failures: int = 4
    weight: str | None = None  # the attribute that the links' weights were read from
    q: float | None = None  # the scheme `random`'s chance of a random tree; None picks the best
    via: tuple[str, ...] = ()  # the names of the switches that every route passes, in order

    def __post_init__(self) -> None:
        if len(self.via) > MAX_WAYPOINTS:
            raise InputError(f"there can be at most {MAX_WAYPOINTS} waypoints")
        if self.q is not None:
            Q_VALUES.check(self.q, "q")

    def with_default_min_failures(self, network: Network) -> Settings:
        """Return the settings with `auto`'s default `min_failures`: 2, on most networks."""
        is_free = self.min_failures is None and self.max_failures >= 2
        if is_free and len(network.switches) <= FULL_GUARANTEE_UP_TO:
            return replace(self, min_failures=2)
        return self

    @property
    def covers_switch_failures(self) -> bool:
        """Whether pairs must also survive any one failed switch."""
        return (self.min_failures or 0) >= 2

    def target(self, connectivity: int) -> int:
        """Return how many failed links a pair with this many link-disjoint paths should survive."""
        least = 1 if self.min_failures is None else self.min_failures
        return max(least, min(connectivity - 1, self.max_failures))

    def check_depth(self, connectivity: int) -> int:
        """Return how many failed links the search tries for, and the verifier checks."""
        return max(self.target(connectivity), min(2, self.max_failures))


# The verifier's methods of proof, as plan files name them. Any other method names a theorem.
EXHAUSTIVE_SEARCH = "exhaustive search"
COUNTING = "counting distinct failures"
BLOCK_BY_BLOCK = "block by block"
DEPENDENCIES = "shortest dependency cycle"


@dataclass(frozen=True)
class Promise:
    """What a scheme's theorem says: every pair of a table survives so many failed links."""

    failures: int
    method: str
    hops: int  # the longest walk under those failures
    failovers: int | None = None  # in one walk; given only if first alternatives arrive


@dataclass(frozen=True)
class DeliveryBound:
    """For a table with random choices: the least chance to arrive under `failures` links."""

    failures: int
    probability: float

    def cover(self, other: DeliveryBound | None) -> bool:
        """Say whether this bound is at least as strong as the other."""
        return not other or (
            self.failures >= other.failures and self.probability >= other.probability
        )


@dataclass(frozen=True)
class Claim:
    """What is proved of one pair, as long as a path is left.

    Its packet arrives under any `survives` failed links or fewer. As many failures as the network
    has links stand for any number, and -1 for no guarantee at all.
    """

    connectivity: int
    survives: int
    method: str
    any_switch: bool | None = None  # it also survives any one failed switch; None in an old plan
    exposed_to: tuple[str, ...] = ()  # it also survives any one shared-risk group but these

    def implies(self, other: Claim) -> bool:
        """Say whether this claim is at least as strong as the other."""
        return (
            self.survives >= other.survives
            and bool(self.any_switch) >= bool(other.any_switch)
            and set(self.exposed_to) <= set(other.exposed_to)
        )


def coverage(network: Network, failed: Collection[int]) -> Callable[[Claim], bool]:
    """Return a function that says whether a claim covers exactly these links being down."""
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
    """How long walks are after one link fails, against the best repair from that link.

    It sums over each pair, and each link of its route whose loss leaves a path.
    """

    walked: float  # the sum for the packets that arrive
    best: float  # the same for the best local repair
    worst: float  # the most by which one walk is longer than that
    lost: int  # the walks that do not arrive
    longer_routes: int  # the sources whose failure-free route is no shortest one

    @property
    def mean(self) -> float:
        """The walks' length over that of the best repairs."""
        return self.walked / self.best if self.best else 1.0


@dataclass(frozen=True)
class Certificate:
    """One destination's part of a plan's certificate. A source that has no path has no claim."""

    claims: Mapping[int, Claim]
    longest_walk: int  # an upper bound on the hops of every walk that the claims cover
    delivery_bound: DeliveryBound | None = None  # for a table with random choices
    detours: Detours | None = None  # for a table with no copies, draws or waypoints


@dataclass(frozen=True)
class Plan:
    """A network, a failover table for each destination, and what is proved of each table."""

    network: Network
    settings: Settings
    tables: Mapping[int, Table]  # by destination, like the certificates
    certificates: Mapping[int, Certificate]
    edited: bool = False  # changed since it was proved, so the certificates are mere claims

    @property
    def backup(self) -> BackupPaths | None:
        """The backup paths, which all tables share, if there are any."""
        return next((table.backup for table in self.tables.values()), None)

    @property
    def branches(self) -> bool:
        """Whether any table copies packets or draws ports at random."""
        return any(table.branches for table in self.tables.values())

    @property
    def detours(self) -> Detours | None:
        """The detours of all tables together, if each was measured."""
        parts = [each.detours for each in self.certificates.values() if each.detours]
        if not parts or len(parts) < len(self.certificates):
            return None
        walked, best, worst, lost, longer = zip(*map(astuple, parts))
        return Detours(sum(walked), sum(best), max(worst), sum(lost), sum(longer))

    def table_for(self, destination: int) -> Table:
        """Return a destination's table, or raise an `InputError` if the plan has none."""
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
