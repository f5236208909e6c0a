"""The loop guard: a TTL that the switches add to a frame, and that ends every loop.

A frame gets it at its first failover, so one that meets no failure is never touched.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

from .distances import distances_to
from .forwarding import FROM_HOST, UNTAGGED, Alternative, Table, Ttl, alternatives_in
from .network import Arc, Network

State = tuple[int, int, int]  # a switch, an in-port and a tag


@dataclass(frozen=True)
class Guard:
    ttl: Ttl
    # First choices alone tag, branch or circle, so every frame gets it on entering the network.
    from_ingress: bool
    circling: frozenset[int]  # the sources whose frames circle with nothing failed
    distance: Mapping[int, int] | None  # to the destination, if turns spend the TTL

    def spends(self, came_from: int | None, arc: Arc, is_failover: bool) -> bool:
        """Say whether a frame that has the guard spends its TTL on this hop."""
        if self.ttl in (Ttl.SHORT, Ttl.LONG) or (is_failover and self.ttl is Ttl.FAILOVERS):
            return True
        if self.distance is None or came_from is None:
            return False
        # Every loop has one lowest switch in this order, so every lap spends TTL.
        here, *others = ((self.distance.get(x, 0), x) for x in (arc.tail, came_from, arc.head))
        return here < min(others)


def guard_of(network: Network, table: Table) -> Guard:
    # Kept as a `cached_property` would keep it. A table serves only one network.
    if "guard" not in vars(table):
        vars(table)["guard"] = _guard_for(network, table)
    guard: Guard = vars(table)["guard"]
    return guard


def failure_free_states(
    network: Network, table: Table
) -> Iterator[tuple[int | None, dict[State, bool]]]:
    """Yield the states that frames pass with nothing failed, and whether they then circle.

    The sources that have no entries of their own come together, under None.
    """
    plain = {match.switch for match in table.entries} - table.matched_sources.keys()
    starts = ((at, FROM_HOST, UNTAGGED) for at in sorted(plain))
    yield None, _by_first_choices(network, table, None, starts)
    for source in table.matched_sources:
        yield source, _by_first_choices(network, table, source, [(source, FROM_HOST, UNTAGGED)])


def _guard_for(network: Network, table: Table) -> Guard:
    circling, is_plain = set(), True
    for source, states in failure_free_states(network, table):
        for (switch, in_port, tag), circles in states.items():
            if circles and in_port == FROM_HOST:
                circling.add(switch)
            for first in table.lookup(switch, in_port, source, tag)[:1]:
                is_plain &= isinstance(first, Alternative) and not first.tag
    by_turns = table.ttl is Ttl.TURNS or (
        table.ttl is Ttl.FAILOVERS and _circles_anywhere(network, table)
    )
    distance = distances_to(network, table.destination) if by_turns else None
    return Guard(table.ttl, bool(circling) or not is_plain, frozenset(circling), distance)


def _circles_anywhere(network: Network, table: Table) -> bool:
    """Such a loop has no failover in it, so counting those would never end it."""
    arrivals = {
        _after(network, match.switch, alternative)
        for match, entry in table.entries.items()
        for alternative in alternatives_in(entry)
    }
    return any(
        any(_by_first_choices(network, table, source, arrivals).values())
        for source in (None, *table.matched_sources)
    )


def _by_first_choices(
    network: Network, table: Table, source: int | None, starts: Iterable[State]
) -> dict[State, bool]:
    circles: dict[State, bool] = {}
    for state in starts:
        trail: dict[State, None] = {}
        outcome = False
        while not table.has_arrived(state[0], state[2]):
            if state in circles or state in trail:
                outcome = circles.get(state, True)
                break
            trail[state] = None
            entry = table.lookup(state[0], state[1], source, state[2])
            if not entry or not isinstance(entry[0], Alternative):
                break
            state = _after(network, state[0], entry[0])
        circles.update(dict.fromkeys(trail, outcome))
    return circles


def _after(network: Network, switch: int, alternative: Alternative) -> State:
    arc = network.ports[switch][alternative.port]
    return arc.head, arc.head_port, alternative.tag
