"""Follows one packet through a failover table. This is the definition of what a plan does."""

from __future__ import annotations

from collections.abc import Container, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from random import Random
from typing import Optional

from .backup.detours import detour
from .forwarding import FROM_HOST, UNTAGGED, Exit, Table, exits, neighbour_on
from .guard import guard_of
from .hops import Hop, Outcome, Walk
from .network import Arc, Network

_MAX_COPIES = 4096  # only an edited table, whose copies loop and multiply, gets near this
_Start = tuple[list[Hop], int, Optional[Exit]]  # a copy's hops so far, its TTL and its next exit


def walk(
    network: Network,
    table: Table,
    source: int,
    failed: Container[int] = (),
    laps: bool = False,
    draws: Random | Sequence[Arc] | None = None,
) -> Walk:
    """Return the packet's walk with the `failed` links down. Of copies, return the first to arrive.

    A loop is listed once, or with `laps` as often as the TTL lets the switches repeat it. Random
    choices come from the generator in `draws`, or else follow the arcs in it as far as they can.
    """
    if table.backup and source in guard_of(network, table).looping_sources:
        return Walk(source, (), Outcome.DROPPED)  # labels leave no room for the guard
    if draws is None and table.draws:
        draws = Random(0)
    walker = _Walker(network, table, source, failed, laps or table.draws, draws)
    copies = [walker.follow(*start) for start in walker.starts]
    delivered = (copy for copy in copies if copy.delivered)
    first = min(delivered, key=lambda copy: len(copy.hops), default=copies[0])
    return replace(first, others=tuple(copy for copy in copies if copy is not first))


@dataclass
class _Walker:
    """Follows the copies of one packet, one after the other."""

    network: Network
    table: Table
    source: int
    failed: Container[int]
    laps: bool
    draws: Random | Sequence[Arc] | None

    def __post_init__(self) -> None:
        self.guard = guard_of(self.network, self.table)
        self.starts: list[_Start] = [([], self.table.ttl.budget, None)]  # `follow` adds more

    def follow(self, hops: list[Hop], budget: int, way: Exit | None) -> Walk:
        """Follow one copy from the end of its `hops`, until it arrives or is lost."""
        network, table, shared = self.network, self.table, len(hops)
        states = [(self.source, FROM_HOST, UNTAGGED), *map(_state_after, hops)]
        switch, in_port, tag = states.pop()
        seen, outcome = set(states), Outcome.DELIVERED
        is_guarded = self.guard.from_ingress
        while not table.has_arrived(switch, tag):
            if not way and not self.laps and (switch, in_port, tag) in seen:
                outcome = Outcome.LOOPED
                break
            seen.add((switch, in_port, tag))
            way = way or self._choose(switch, in_port, tag, hops, budget)
            if way is None:
                outcome = Outcome.DROPPED
                break
            is_guarded = (is_guarded or way.is_failover) and not table.backup
            came_from = neighbour_on(network, switch, in_port)
            if is_guarded and self.guard.decrements_ttl(came_from, way.arc, way.is_failover):
                budget -= 1
            hop = Hop(way.arc, in_port, way.skipped, way.tag, way.weight > 0, is_guarded=is_guarded)
            if table.backup and way.arc.link in self.failed:
                around, outcome = detour(network, table.backup, hop, self.failed, self.laps)
                hops += around
                if outcome is not Outcome.DELIVERED:
                    break
            else:
                hops.append(hop)
            if budget < 0:  # the next switch decrements the TTL, so the hop is still made
                outcome = Outcome.EXPIRED
                break
            (switch, in_port, tag), way = _state_after(hops[-1]), None
        if table.waypoints and hops and outcome is Outcome.DELIVERED:
            visits = [self.source, *(hop.arc.head for hop in hops)]
            if not _passes_in_order(visits, table.waypoints):
                outcome = Outcome.MISSED_WAYPOINT
        return Walk(self.source, tuple(hops), outcome, shared)

    def _choose(
        self, switch: int, in_port: int, tag: int, hops: list[Hop], budget: int
    ) -> Exit | None:
        """Return the packet's exit from a switch, and add any further copies to `starts`."""
        entry = self.table.lookup(switch, in_port, self.source, tag)
        failed = () if self.table.backup else self.failed  # backup paths handle failures later
        ways = exits(entry, self.network.ports[switch], failed)
        if not ways:
            return None
        if not ways[0].weight:  # not a random choice
            if len(self.starts) < _MAX_COPIES:
                self.starts += ((list(hops), budget, way) for way in ways[1:])
            return ways[0]
        if isinstance(self.draws, Random):
            return self.draws.choices(ways, [way.weight for way in ways])[0]
        taken = (self.draws or ())[len(hops) : len(hops) + 1]
        return next((way for way in ways if way.arc in taken), ways[0])


def _passes_in_order(visits: list[int], waypoints: Sequence[int]) -> bool:
    remaining = iter(visits)  # each `in` goes on from where the one before stopped
    return all(waypoint in remaining for waypoint, _ in groupby(waypoints))


def _state_after(hop: Hop) -> tuple[int, int, int]:
    return hop.arc.head, hop.arc.head_port, hop.tag
