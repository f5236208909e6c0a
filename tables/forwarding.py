"""The one forwarding model that every scheme fills in and everything else reads."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from enum import Enum
from functools import cached_property
from typing import NamedTuple

from .graphs.structure import distances_to
from .network import Arc, Network

FROM_HOST = 0  # the in-port of a packet that enters the network at this switch
UNTAGGED = 0
MAX_TAG = 4094


class Match(NamedTuple):
    """The packets that a row applies to. None matches anything; the tag must be equal."""

    switch: int
    in_port: int | None = None
    source: int | None = None
    tag: int = UNTAGGED


class Alternative(NamedTuple):
    """Send the packet out of `port`, carrying `tag`, if that port's link is up."""

    port: int
    tag: int = UNTAGGED


Alternatives = tuple[Alternative, ...]
Rows = Mapping[Match, Alternatives]


def via(arcs: Iterable[Arc]) -> Alternatives:
    """Return the alternatives that try these arcs in order and leave the packet untagged."""
    return tuple(Alternative(arc.tail_port) for arc in arcs)


class Ttl(Enum):
    """How the IP TTL ends the walk of a packet that cannot arrive."""

    HOST = "host"  # each hop spends one of the 64 that the host gave
    RAISED = "raised"  # each hop spends one of 255, set at ingress
    TURNS = "turns"  # as RAISED, but only a turn away from the destination spends one

    @property
    def initial(self) -> int:
        return 64 if self is Ttl.HOST else 255

    @property
    def budget(self) -> int:
        """A switch drops the packet rather than lower its TTL to zero."""
        return self.initial - 1

    @staticmethod
    def for_walks_of(hops: int) -> Ttl:
        return next((ttl for ttl in (Ttl.HOST, Ttl.RAISED) if hops <= ttl.budget), Ttl.TURNS)

    def landscape(self, network: Network, destination: int) -> Mapping[int, int]:
        """Return the distances that `is_spent` needs, if it needs any."""
        return distances_to(network, destination) if self is Ttl.TURNS else {}

    def is_spent(self, distance: Mapping[int, int], came_from: int | None, arc: Arc) -> bool:
        """Say whether leaving by `arc` lowers the TTL, given distances to the destination."""
        if self is not Ttl.TURNS:
            return True
        if came_from is None:
            return False
        # Every loop has one lowest switch in this order, so every lap spends TTL.
        here, *others = ((distance.get(at, 0), at) for at in (arc.tail, came_from, arc.head))
        return here < min(others)


@dataclass(frozen=True)
class Table:
    """All rows for one destination switch. A packet takes its row's first live alternative."""

    destination: int
    rows: Rows
    ttl: Ttl = Ttl.HOST

    def lookup(self, switch: int, in_port: int, source: int | None, tag: int) -> Alternatives:
        """A row that names the source wins; after that, one that names the in-port."""
        for row_source in (source, None):
            for row_port in (in_port, None):
                row = self.rows.get(Match(switch, row_port, row_source, tag))
                if row is not None:
                    return row
        return ()

    @cached_property
    def matched_sources(self) -> Mapping[int, set[int]]:
        """The sources that have rows of their own, each with the switches that hold them."""
        switches: dict[int, set[int]] = {}
        for match in self.rows:
            if match.source is not None:
                switches.setdefault(match.source, set()).add(match.switch)
        return switches

    @cached_property
    def uses_tags(self) -> bool:
        return any(
            match.tag or any(alternative.tag for alternative in alternatives)
            for match, alternatives in self.rows.items()
        )


def neighbour_on(network: Network, switch: int, in_port: int | None) -> int | None:
    """Return the switch behind a port, or None if the port is not a link's."""
    arc = network.ports[switch].get(in_port or FROM_HOST)
    return None if arc is None else arc.head
