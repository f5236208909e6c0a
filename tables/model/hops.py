"""The record of one packet's walk through the network."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum

from .network import Arc


class Outcome(Enum):
    """How a walk ends. The values appear in JSON and CSV."""

    DELIVERED = "delivered"
    DROPPED = "dropped"  # no entry, or no live alternative
    LOOPED = "looped"  # the switches repeat the loop until the guard's TTL ends it
    EXPIRED = "expired"  # the TTL ran out first
    TOO_DEEP = "too deep"  # its detours needed one label more than a switch can carry
    MISSED_WAYPOINT = "strayed"  # it arrived without passing its waypoints in order
    BLACKHOLED = "swallowed"  # in the lab: by a failed link that no switch has noticed


@dataclass(frozen=True)
class Hop:
    """One crossing of a link, and what the sending switch did to choose it."""

    arc: Arc
    in_port: int
    skipped: tuple[int, ...]  # ports that the entry prefers, whose links are down
    tag: int
    is_drawn: bool = False
    detours: tuple[Arc, ...] = ()  # the failed arcs that it is a detour of, outermost first
    labels: int = 0  # the MPLS labels on the frame
    is_guarded: bool = False  # the frame carries the loop guard


@dataclass(frozen=True)
class Walk:
    """The hops of one packet from its source switch, and how they end."""

    source: int
    hops: tuple[Hop, ...]
    outcome: Outcome
    shared: int = 0  # how many of the first hops were made before this copy split off
    others: tuple[Walk, ...] = ()  # the packet's other copies

    @property
    def arcs(self) -> tuple[Arc, ...]:
        return tuple(hop.arc for hop in self.hops)

    @property
    def delivered(self) -> bool:
        return self.outcome is Outcome.DELIVERED

    @property
    def crossings(self) -> list[Arc]:
        """Each arc as often as any copy crosses it."""
        return [arc for copy in (self, *self.others) for arc in copy.arcs[copy.shared :]]

    @property
    def arrivals(self) -> int:
        """The number of copies that reach the destination."""
        ends = Outcome.DELIVERED, Outcome.MISSED_WAYPOINT
        return sum(copy.outcome in ends for copy in (self, *self.others))
