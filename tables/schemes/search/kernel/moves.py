"""Picks a lost packet, and the moves that might save it.

A move brings one alternative forward at one step of the packet's walk.
"""

from __future__ import annotations

from numba.cpython.unsafe.numbers import trailing_zeros

from .arrays import WORD, YES, Goals, Graph, Ints, Pool, Prices, Scratch
from .compiling import inlined, inner
from .pool import count_bits, follow_proposal, lost, words_of
from .prices import price_proposal

_SHUFFLED = 8


@inlined
def draw(scratch: Scratch, count: int) -> int:
    """Return a number below `count`, from Knuth's 64-bit linear congruential generator."""
    scratch.random[0] = scratch.random[0] * 6364136223846793005 + 1442695040888963407
    return int(scratch.random[0] >> 33 & 0x7FFFFFFF) * count >> 31


@inner
def lost_packet(graph: Graph, goals: Goals, pool: Pool, scratch: Scratch) -> tuple[int, int]:
    """Return a random ingress that misses its goal, and a scenario that shows it. There is one."""
    rank, ingress = draw(scratch, pool.misses[-1]), 0
    for ingress in graph.ingresses:
        if rank < pool.misses[ingress]:
            break
        rank -= pool.misses[ingress]
    scratch.effort[0] += (len(graph.ingresses) + words_of(pool)) // 8
    word, scenarios = 0, lost(pool, 0, ingress, goals.wanted[ingress])
    while rank >= count_bits(scenarios):
        rank -= count_bits(scenarios)
        word += 1
        scenarios = lost(pool, word, ingress, goals.wanted[ingress])
    for _ in range(rank):
        scenarios &= scenarios - 1
    return ingress, word * WORD + trailing_zeros(scenarios)


@inner
def list_moves(
    graph: Graph,
    order: Ints,
    pool: Pool,
    scratch: Scratch,
    ingress: int,
    scenario: int,
    wanted: int,
) -> tuple[int, int]:
    """List live alternatives that would save a lost packet, as (state, position, later one).

    Cures, which are on its walk, fill `scratch.moves` from the front in random order. From the back
    come about `wanted` others, which take the fewest further moves to get to. Returns both counts.
    """
    word, bit, moves, queue = scenario // WORD, scenario % WORD, scratch.moves, scratch.touched
    scratch.effort[0] += 1
    search = scratch.stamp[ingress] = scratch.effort[0]
    queue[0], head, tail, cures, others = ingress, 0, 1, 0, 0
    walk_end = _walk_on(graph, order, pool, scratch, scenario, tail, search)
    tail = walk_end
    while head < tail and (head < walk_end or others < wanted):
        if head >= walk_end and head + 1 < tail:  # or the same ones would always come first
            other = head + draw(scratch, min(tail - head, _SHUFFLED))
            queue[head], queue[other] = queue[other], queue[head]
        state, head = queue[head], head + 1
        start, end = graph.first_slot[state], graph.first_slot[state + 1]
        taken = position_taken(graph, order, pool, state, scenario)
        for later in range(taken + 1, end if taken - start >= scratch.frozen[state] else 0):
            slot, following = order[later], graph.following[order[later]]
            if pool.down[word, graph.link[slot]] >> bit & 1:
                continue
            if not pool.arrives[word, following] >> bit & 1:
                if wanted and scratch.stamp[following] != search:
                    scratch.stamp[following], queue[tail] = search, following
                    tail = _walk_on(graph, order, pool, scratch, scenario, tail + 1, search)
                continue
            if head <= walk_end:
                entry = draw(scratch, cures + 1)
                for field in range(3):
                    moves[cures, field] = moves[entry, field]
                cures += 1
            else:
                others += 1
                entry = len(moves) - others
            moves[entry, 0], moves[entry, 1], moves[entry, 2] = state, taken, later
    scratch.effort[0] += tail
    return cures, others


@inlined
def position_taken(graph: Graph, order: Ints, pool: Pool, state: int, scenario: int) -> int:
    position = graph.first_slot[state]
    while pool.down[scenario // WORD, graph.link[order[position]]] >> scenario % WORD & 1:
        position += 1
    return int(position)


@inlined
def _walk_on(
    graph: Graph, order: Ints, pool: Pool, scratch: Scratch, scenario: int, tail: int, search: int
) -> int:
    """Add to `scratch.touched` the states that follow its last, until one was seen before."""
    state = scratch.touched[tail - 1]
    while True:
        state = graph.following[order[position_taken(graph, order, pool, state, scenario)]]
        if scratch.stamp[state] == search:
            return tail
        scratch.stamp[state], scratch.touched[tail], tail = search, state, tail + 1


@inlined
def propose(graph: Graph, order: Ints, scratch: Scratch, move: int) -> int:
    """Write the move's new list into `scratch.proposal`, and return its state."""
    state, taken, later = scratch.moves[move, 0], scratch.moves[move, 1], scratch.moves[move, 2]
    for position in range(graph.first_slot[state], graph.first_slot[state + 1]):
        scratch.proposal[position] = order[position - (taken < position <= later)]
    scratch.proposal[taken] = order[later]
    return int(state)


@inlined
def copy_list(graph: Graph, target: Ints, source: Ints, state: int) -> None:
    for position in range(graph.first_slot[state], graph.first_slot[state + 1]):
        target[position] = source[position]


@inlined
def adopt(
    graph: Graph,
    order: Ints,
    goals: Goals,
    pool: Pool,
    prices: Prices,
    scratch: Scratch,
    state: int,
) -> None:
    """Make `scratch.proposal` the state's list."""
    follow_proposal(graph, goals, pool, scratch, state, YES)
    price_proposal(graph, order, prices, scratch, state, YES)
    copy_list(graph, order, scratch.proposal, state)
