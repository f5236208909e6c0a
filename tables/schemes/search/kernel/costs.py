"""Keeps the cost of the order up to date. A change walks again only the detours that pass it."""

from __future__ import annotations

from numba.cpython.unsafe.numbers import trailing_zeros

from .arrays import Ints, Search, TransitionGraph, clear, entry_differs
from .compiling import inlined, inner
from .constants import HOP, WORD, YES, Flag

_LOOP_PENALTY = 16 * HOP  # on top of the length that a looping packet has walked


@inner
def recompute_costs(search: Search) -> None:
    """Walk all detours anew, which also clears the visits that are out of date."""
    costs, total = search.costs, 0
    for word in range(len(costs.visits)):
        clear(costs.visits[word])
    for detour in range(len(costs.start)):
        costs.walked[detour] = _walk_detour(search, detour, YES)
        total += costs.sources[detour] * costs.walked[detour]
    for state in range(search.graph.arrived):
        if entry_differs(search.graph, search.order, costs.reference, state):
            total += costs.of_entry[state]
    costs.total[0] = total


@inner
def proposal_cost(search: Search, state: int, apply: Flag) -> int:
    """Return how much the proposed entry adds to the cost. With `apply`, also record that."""
    graph, order, costs = search.graph, search.order, search.costs
    proposal, change = search.scratch.proposal, 0
    if entry_differs(graph, proposal, costs.reference, state):
        change += costs.of_entry[state]
    if entry_differs(graph, order, costs.reference, state):
        change -= costs.of_entry[state]
    # With one link down, only the first two alternatives matter. Swap those in for the walks.
    start = graph.first_alternative[state]
    first, second = order[start], order[start + 1]
    if (first, second) != (proposal[start], proposal[start + 1]):
        order[start], order[start + 1] = proposal[start], proposal[start + 1]
        words = len(costs.visits)
        for word in range(words):
            visitors = costs.visits[word, state]
            while visitors:
                bit = trailing_zeros(visitors)
                visitors &= visitors - 1
                for detour in range(word * WORD + bit, len(costs.start), words * WORD):
                    down = costs.down[detour]
                    taken_before = first if graph.link[first] != down else second
                    if taken_before != order[position_without(graph, order, state, down)]:
                        walked = _walk_detour(search, detour, apply)
                        change += costs.sources[detour] * (walked - costs.walked[detour])
                        if apply:
                            costs.walked[detour] = walked
        order[start], order[start + 1] = first, second
    if apply:
        costs.total[0] += change
    return int(change)


@inlined
def position_without(graph: TransitionGraph, order: Ints, state: int, down: int) -> int:
    """Return the position of the alternative that a state takes when only one link is down."""
    start = int(graph.first_alternative[state])
    return start + 1 if graph.link[order[start]] == down else start


@inlined
def _walk_detour(search: Search, detour: int, note_visits: Flag) -> int:
    """Return the detour's length."""
    graph, order, costs, scratch = search.graph, search.order, search.costs, search.scratch
    state, down = costs.start[detour], costs.down[detour]
    word, mask = detour // WORD % len(costs.visits), 1 << detour % WORD
    stamp, length, hops = scratch.effort[0] + 1, 0, 0
    while state != graph.arrived:
        if scratch.stamp[state] == stamp:
            length += _LOOP_PENALTY
            break
        scratch.stamp[state] = stamp
        if note_visits:
            costs.visits[word, state] |= mask
        alternative = order[position_without(graph, order, state, down)]
        length += costs.length[alternative]
        state, hops = graph.next_state[alternative], hops + 1
    scratch.effort[0] += 1 + hops // 2
    return length
