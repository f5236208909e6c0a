"""The forwarding model: failover tables, which every scheme fills in and everything else reads.

A table has entries. An entry has a match and an ordered sequence of alternatives, and a packet
takes the first alternative whose link is up, as in an OpenFlow fast-failover group.
"""

from __future__ import annotations

from collections.abc import Container, Iterable, Iterator, Mapping
from dataclasses import dataclass
from enum import Enum
from functools import cached_property
from typing import Any, NamedTuple, Union

from .backup.paths import BackupPaths
from .distances import distances_to
from .network import Arc, Network

FROM_HOST = 0  # the in-port of a packet that enters the network at this switch
UNTAGGED = 0
MAX_TAG = 4094
MAX_DRAW_WEIGHT = 1000  # for a draw's sum: each unit is a bucket, and a group must fit one message


class Match(NamedTuple):
    """The packets that an entry applies to. None matches anything; the tag must be equal."""

    switch: int
    in_port: int | None = None
    source: int | None = None
    tag: int = UNTAGGED


class Alternative(NamedTuple):
    """One way out of a switch: a port to use if its link is up, and the tag to send along."""

    port: int
    tag: int = UNTAGGED


@dataclass(frozen=True)
class Copies:
    """A last alternative that sends one copy of the packet along each of these entries."""

    entries: tuple[Entry, ...]


@dataclass(frozen=True)
class Draw:
    """A last alternative that picks one of the live ports at random, by weight."""

    weights: tuple[tuple[int, int], ...]  # each port, with its weight


Choice = Union[Alternative, Copies, Draw]
Alternatives = tuple[Alternative, ...]
Entry = tuple[Choice, ...]
Entries = Mapping[Match, Entry]


class Exit(NamedTuple):
    """A way in which a packet leaves a switch."""

    arc: Arc
    tag: int
    skipped: tuple[int, ...]  # ports that the entry prefers, whose links are down
    is_failover: bool  # it is anything but the entry's first alternative
    weight: int = 0  # above 0 if the port is one of a `Draw`


def exits(entry: Entry, ports: Mapping[int, Arc], failed: Container[int]) -> list[Exit]:
    """Return how a packet leaves under these failed links, or nothing if it is dropped.

    That is one exit for a plain alternative, one for each copy, or all that a draw may pick.
    """
    skipped: tuple[int, ...] = ()
    for choice in entry:
        if isinstance(choice, Copies):
            ways = (way for each in choice.entries for way in exits(each, ports, failed))
            return [way._replace(skipped=skipped + way.skipped, is_failover=True) for way in ways]
        if isinstance(choice, Draw):
            return [
                Exit(ports[port], UNTAGGED, skipped, is_failover=True, weight=weight)
                for port, weight in choice.weights
                if ports[port].link not in failed
            ]
        if ports[choice.port].link not in failed:
            return [Exit(ports[choice.port], choice.tag, skipped, bool(skipped))]
        skipped += (choice.port,)
    return []


def alternatives_in(entry: Entry) -> Iterator[Alternative]:
    """Yield every alternative that the entry may take, also inside copies and draws."""
    for choice in entry:
        if isinstance(choice, Copies):
            for each in choice.entries:
                yield from alternatives_in(each)
        elif isinstance(choice, Draw):
            yield from (Alternative(port) for port, _ in choice.weights)
        else:
            yield choice


def alternatives_over(arcs: Iterable[Arc]) -> Alternatives:
    """Return the alternatives that try these arcs in order and leave the packet untagged."""
    return tuple(Alternative(arc.tail_port) for arc in arcs)


class Ttl(Enum):
    """Says which hops decrement the loop guard's TTL. The values are those of the plan file."""

    SHORT = "host"  # starts at 63, and every hop decrements it
    LONG = "raised"  # starts at 254, and every hop decrements it
    TURNS = "turns"  # starts at 254; only a hop that turns away from the destination does
    FAILOVERS = "failovers"  # starts at 254; only a hop by a later alternative than the first does

    @property
    def budget(self) -> int:
        """The value that the TTL starts at."""
        return 63 if self is Ttl.SHORT else 254

    def outlasts(self, hops: int) -> bool:
        """Say whether every walk of so many hops finishes. No two hops in a row are turns."""
        return (hops // 2 + 1 if self is Ttl.TURNS else hops) <= self.budget

    @staticmethod
    def for_walks_of(hops: int, otherwise: Ttl) -> Ttl:
        """Return the lowest TTL that counts every hop and lasts for so many, or `otherwise`."""
        return next((ttl for ttl in (Ttl.SHORT, Ttl.LONG) if hops <= ttl.budget), otherwise)


@dataclass(frozen=True)
class Table:
    """A failover table: the entries of all switches for one destination switch."""

    destination: int
    entries: Entries
    ttl: Ttl = Ttl.SHORT
    backup: BackupPaths | None = None  # with these, an entry has one port; all tables share them
    waypoints: tuple[int, ...] = ()  # with these, a packet has arrived only once it is untagged
    trees: tuple[tuple[int, ...], ...] = ()  # the arborescences behind the entries, as arc ids

    def reaching(self, network: Network, failed: Container[int] = ()) -> Container[int]:
        """Return the switches that have a path to the destination, by way of the waypoints."""
        distance = distances_to(network, self.destination, failed)
        return distance if all(each in distance for each in self.waypoints) else {self.destination}

    def has_arrived(self, switch: int, tag: int) -> bool:
        """Say whether a packet at this switch is done. With waypoints, it must be untagged."""
        return switch == self.destination and not (tag and self.waypoints)

    def lookup(self, switch: int, in_port: int, source: int | None, tag: int) -> Entry:
        """Return the alternatives of the best matching entry, or none.

        An entry that names the source wins; after that, one that names the in-port.
        """
        entries: Mapping[Any, Entry] = self.entries  # a plain tuple is a faster key than a `Match`
        sources = (source, None) if source in self.matched_sources else (None,)
        for entry_source in sources:
            for entry_port in (in_port, None):
                entry = entries.get((switch, entry_port, entry_source, tag))
                if entry is not None:
                    return entry
        return ()

    @cached_property
    def matched_sources(self) -> Mapping[int, set[int]]:
        """The sources that have entries of their own, each with the switches that hold them."""
        switches: dict[int, set[int]] = {}
        for match in self.entries:
            if match.source is not None:
                switches.setdefault(match.source, set()).add(match.switch)
        return switches

    @cached_property
    def own_entries(self) -> Mapping[int, frozenset[tuple[Match, Entry]]]:
        """Each matched source's entries, without the source, so that equal sets compare equal."""
        entries: dict[int, list[tuple[Match, Entry]]] = {}
        for match, entry in self.entries.items():
            if match.source is not None:
                plain = Match(match.switch, match.in_port, None, match.tag)
                entries.setdefault(match.source, []).append((plain, entry))
        return {source: frozenset(each) for source, each in entries.items()}

    @cached_property
    def uses_tags(self) -> bool:
        """Whether any entry matches or sets a tag."""
        return any(
            match.tag or any(alternative.tag for alternative in alternatives_in(entry))
            for match, entry in self.entries.items()
        )

    @cached_property
    def branches(self) -> bool:
        """Whether any entry copies the packet or draws a port at random."""
        return any(
            entry and not isinstance(entry[-1], Alternative) for entry in self.entries.values()
        )

    @cached_property
    def draws(self) -> bool:
        """Whether any entry draws a port at random."""
        return any(entry and isinstance(entry[-1], Draw) for entry in self.entries.values())


def neighbour_on(network: Network, switch: int, in_port: int | None) -> int | None:
    """Return the switch behind a port, or None if the port is not a link's."""
    arc = network.ports[switch].get(in_port or FROM_HOST)
    return None if arc is None else arc.head
