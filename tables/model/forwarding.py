"""The one forwarding model that every scheme fills in and everything else reads."""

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
MAX_DRAW_WEIGHT = (
    1000  # in one draw; each is a bucket, and a group must fit in one OpenFlow message
)


class Match(NamedTuple):
    """The packets that an entry applies to. None matches anything; the tag must be equal."""

    switch: int
    in_port: int | None = None
    source: int | None = None
    tag: int = UNTAGGED


class Alternative(NamedTuple):
    """Send the packet out of `port`, carrying `tag`, if that port's link is up."""

    port: int
    tag: int = UNTAGGED


@dataclass(frozen=True)
class Copies:
    """Ends an entry: one copy of the packet follows each of these entries."""

    entries: tuple[Entry, ...]


@dataclass(frozen=True)
class Draw:
    """Ends an entry: one of the live ports is drawn, in proportion to its lots."""

    weights: tuple[tuple[int, int], ...]  # a port, and its number of lots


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
    weight: int = 0  # if it is drawn


def exits(entry: Entry, ports: Mapping[int, Arc], failed: Container[int]) -> list[Exit]:
    """Return the way out, or each copy's, or those to draw from."""
    skipped: tuple[int, ...] = ()
    for choice in entry:
        if isinstance(choice, Copies):
            ways = (way for each in choice.entries for way in exits(each, ports, failed))
            return [way._replace(skipped=skipped + way.skipped, is_failover=True) for way in ways]
        if isinstance(choice, Draw):
            live = (
                (ports[port], weights)
                for port, weights in choice.weights
                if ports[port].link not in failed
            )
            return [Exit(arc, UNTAGGED, skipped, True, weights) for arc, weights in live]
        if ports[choice.port].link not in failed:
            return [Exit(ports[choice.port], choice.tag, skipped, bool(skipped))]
        skipped += (choice.port,)
    return []


def alternatives_in(entry: Entry) -> Iterator[Alternative]:
    """Yield every one that the entry may take."""
    for choice in entry:
        if isinstance(choice, Copies):
            yield from (
                alternative for each in choice.entries for alternative in alternatives_in(each)
            )
        elif isinstance(choice, Draw):
            yield from (Alternative(port) for port, _ in choice.weights)
        else:
            yield choice


def via(arcs: Iterable[Arc]) -> Alternatives:
    """Return the alternatives that try these arcs in order and leave the packet untagged."""
    return tuple(Alternative(arc.tail_port) for arc in arcs)


class Ttl(Enum):
    """Which hops spend the loop guard's TTL. The values are those of the plan file."""

    SHORT = "host"  # every hop, of 63
    LONG = "raised"  # every hop, of 254
    TURNS = "turns"  # of 254, only a turn away from the destination
    FAILOVERS = "failovers"  # of 254, only a hop that is not an entry's first choice

    @property
    def budget(self) -> int:
        return 63 if self is Ttl.SHORT else 254

    def outlasts(self, hops: int) -> bool:
        """Say whether every walk of so many hops finishes. No two hops in a row are turns."""
        return (hops // 2 + 1 if self is Ttl.TURNS else hops) <= self.budget

    @staticmethod
    def for_walks_of(hops: int, otherwise: Ttl) -> Ttl:
        return next((ttl for ttl in (Ttl.SHORT, Ttl.LONG) if hops <= ttl.budget), otherwise)


@dataclass(frozen=True)
class Table:
    """All entries for one destination switch. A packet takes its entry's first live alternative."""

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
        return switch == self.destination and not (tag and self.waypoints)

    def lookup(self, switch: int, in_port: int, source: int | None, tag: int) -> Entry:
        """An entry that names the source wins; after that, one that names the in-port."""
        entries: Mapping[Any, Entry] = (
            self.entries
        )  # a plain tuple finds its `Match`, and is made faster
        for entry_source in (source, None) if source in self.matched_sources else (None,):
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
        """Those sources' entries, with the source left out so that equal ones compare equal."""
        entries: dict[int, list[tuple[Match, Entry]]] = {}
        for match, entry in self.entries.items():
            if match.source is not None:
                plain = Match(match.switch, match.in_port, None, match.tag)
                entries.setdefault(match.source, []).append((plain, entry))
        return {source: frozenset(each) for source, each in entries.items()}

    @cached_property
    def uses_tags(self) -> bool:
        return any(
            match.tag or any(alternative.tag for alternative in alternatives_in(entry))
            for match, entry in self.entries.items()
        )

    @cached_property
    def branches(self) -> bool:
        """Say whether it copies or draws."""
        return any(
            entry and not isinstance(entry[-1], Alternative) for entry in self.entries.values()
        )

    @cached_property
    def draws(self) -> bool:
        return any(entry and isinstance(entry[-1], Draw) for entry in self.entries.values())


def neighbour_on(network: Network, switch: int, in_port: int | None) -> int | None:
    """Return the switch behind a port, or None if the port is not a link's."""
    arc = network.ports[switch].get(in_port or FROM_HOST)
    return None if arc is None else arc.head
