"""The loop guard: a TTL that the switches add to a frame, and that ends every loop.

A frame gets it at its first failover, so a frame that meets no failure is never changed.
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
    """Says, for one table, when frames get the loop guard and which hops decrement its TTL."""

    ttl: Ttl
    # Whether every frame gets it at its ingress, because first alternatives tag, branch or loop.
    from_ingress: bool
    looping_sources: frozenset[int]  # whose frames loop with nothing failed
    distance: Mapping[int, int] | None  # to the destination, if turns decrement the TTL

    def decrements_ttl(self, came_from: int | None, arc: Arc, is_failover: bool) -> bool:
        """Say whether this hop decrements the TTL of a frame that has the guard."""
        if self.ttl in (Ttl.SHORT, Ttl.LONG) or (is_failover and self.ttl is Ttl.FAILOVERS):
            return True
        if self.distance is None or came_from is None:
            return False
        # Every loop has one lowest switch in this order, so every lap decrements the TTL.
        here, *others = ((self.distance.get(x, 0), x) for x in (arc.tail, came_from, arc.head))
        return here < min(others)


def guard_of(network: Network, table: Table) -> Guard:
    """Return the table's loop guard. It is computed once."""
    # It is cached on the table as a `cached_property` would be. A table serves only one network.
    if "guard" not in vars(table):
        vars(table)["guard"] = _guard_for(network, table)
    guard: Guard = vars(table)["guard"]
    return guard


def failure_free_states(
    network: Network, table: Table
) -> Iterator[tuple[int | None, dict[State, bool]]]:
    """Yield each source with the states that its frames pass with nothing failed.

    Each state maps to whether the frame then loops. The sources that have no entries of their own
    come together, under None.
    """
    plain = {match.switch for match in table.entries} - table.matched_sources.keys()
    starts = ((at, FROM_HOST, UNTAGGED) for at in sorted(plain))
    yield None, _follow_first_alternatives(network, table, None, starts)
    for source in table.matched_sources:
        yield (
            source,
            _follow_first_alternatives(network, table, source, [(source, FROM_HOST, UNTAGGED)]),
        )


def _guard_for(network: Network, table: Table) -> Guard:
    looping, from_ingress = set(), False
    for source, states in failure_free_states(network, table):
        for (switch, in_port, tag), loops in states.items():
            if loops and in_port == FROM_HOST:
                looping.add(switch)
            entry = table.lookup(switch, in_port, source, tag)
            if entry and (not isinstance(entry[0], Alternative) or entry[0].tag):
                from_ingress = True
    by_turns = table.ttl is Ttl.TURNS or (
        table.ttl is Ttl.FAILOVERS and _loops_without_failover(network, table)
    )
    distance = distances_to(network, table.destination) if by_turns else None
    return Guard(table.ttl, from_ingress or bool(looping), frozenset(looping), distance)


def _loops_without_failover(network: Network, table: Table) -> bool:
    """Say whether first alternatives alone form a loop. Counting failovers would never end it."""
    arrivals = {
        _after(network, match.switch, alternative)
        for match, entry in table.entries.items()
        for alternative in alternatives_in(entry)
    }
    return any(
        any(_follow_first_alternatives(network, table, source, arrivals).values())
        for source in (None, *table.matched_sources)
    )


def _follow_first_alternatives(
    network: Network, table: Table, source: int | None, starts: Iterable[State]
) -> dict[State, bool]:
    """Map each state that is reached from `starts` to whether it leads into a loop."""
    loops: dict[State, bool] = {}
    for state in starts:
        trail: dict[State, None] = {}
        outcome = False
        while not table.has_arrived(state[0], state[2]):
            if state in loops or state in trail:
                outcome = loops.get(state, True)
                break
            trail[state] = None
            entry = table.lookup(state[0], state[1], source, state[2])
            if not entry or not isinstance(entry[0], Alternative):
                break
            state = _after(network, state[0], entry[0])
        loops.update(dict.fromkeys(trail, outcome))
    return loops


def _after(network: Network, switch: int, alternative: Alternative) -> State:
    """Return the state in which a packet reaches the next switch."""
    arc = network.ports[switch][alternative.port]
    return arc.head, arc.head_port, alternative.tag
