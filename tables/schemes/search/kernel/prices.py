"""Keeps the price of the lists up to date. A change walks again only the cases that pass it."""

from __future__ import annotations

from numba.cpython.unsafe.numbers import trailing_zeros

from .arrays import HOP, WORD, YES, Flag, Graph, Ints, Prices, Scratch
from .compiling import inlined, inner
from .pool import clear

_LOST = 16 * HOP  # on top of the way that the packet went


@inner
def reprice(graph: Graph, order: Ints, prices: Prices, scratch: Scratch) -> None:
    """Start afresh, which also clears the visits that are out of date."""
    total = 0
    for word in range(len(prices.visits)):
        clear(prices.visits[word])
    for case in range(len(prices.start)):
        prices.walked[case] = _walk(graph, order, prices, scratch, case, YES)
        total += prices.sources[case] * prices.walked[case]
    for state in range(len(graph.first_slot) - 1):
        total += prices.of_entry[state] * differs(graph, order, prices.base, state)
    prices.total[0] = total


@inlined
def differs(graph: Graph, order: Ints, other: Ints, state: int) -> int:
    for position in range(graph.first_slot[state], graph.first_slot[state + 1]):
        if order[position] != other[position]:
            return 1
    return 0


@inner
def price_proposal(
    graph: Graph, order: Ints, prices: Prices, scratch: Scratch, state: int, keep: Flag
) -> int:
    """Return how much more the lists cost with `scratch.proposal` for the state."""
    proposal, base, at = scratch.proposal, prices.base, graph.first_slot[state]
    entries = differs(graph, proposal, base, state) - differs(graph, order, base, state)
    change = prices.of_entry[state] * entries
    first, second = order[at], order[at + 1]  # with one link down, no others matter
    order[at], order[at + 1] = proposal[at], proposal[at + 1]
    words = len(prices.visits) if (first, second) != (order[at], order[at + 1]) else 0
    for word in range(words):
        visitors = prices.visits[word, state]
        while visitors:
            bit = trailing_zeros(visitors)
            visitors &= visitors - 1
            for case in range(word * WORD + bit, len(prices.start), words * WORD):
                down = prices.down[case]
                before = first if graph.link[first] != down else second
                if before != order[at + (graph.link[order[at]] == down)]:
                    walked = _walk(graph, order, prices, scratch, case, keep)
                    change += prices.sources[case] * (walked - prices.walked[case])
                    if keep:
                        prices.walked[case] = walked
    order[at], order[at + 1] = first, second
    if keep:
        prices.total[0] += change
    return int(change)


@inlined
def _walk(
    graph: Graph, order: Ints, prices: Prices, scratch: Scratch, case: int, mark: Flag
) -> int:
    state, down = prices.start[case], prices.down[case]
    word, bit = case // WORD % len(prices.visits), 1 << case % WORD
    walk, length, hops = scratch.effort[0] + 1, 0, 0
    while state != len(graph.first_slot) - 2:
        if scratch.stamp[state] == walk:
            length += _LOST
            break
        scratch.stamp[state], at = walk, graph.first_slot[state]
        if mark:
            prices.visits[word, state] |= bit
        slot = order[at + (graph.link[order[at]] == down)]
        length, state, hops = length + prices.length[slot], graph.following[slot], hops + 1
    scratch.effort[0] += 1 + hops // 2
    return length
