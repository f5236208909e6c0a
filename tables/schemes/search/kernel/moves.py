"""Picks a lost packet, and lists the moves that might save it.

A *move* changes one entry: it brings a later live alternative in front of the one that the packet
takes. A *direct* move is on the packet's walk, and saves it. An *indirect* move is at a state that
the packet would only reach after other moves.
"""

from __future__ import annotations

from numba.cpython.unsafe.numbers import trailing_zeros

from .arrays import (
    FailureSets,
    Ints,
    Search,
    TransitionGraph,
    copy_entry,
    entry_range,
    new_stamp,
    random_below,
)
from .compiling import inlined, inner
from .constants import WORD, YES
from .costs import proposal_cost
from .failure_sets import count_bits, losing, proposal_effect, words_of

MOVE_FIELDS = _STATE, _TAKEN, _LATER = 0, 1, 2  # the columns of `scratch.moves`
_SHUFFLED = 8  # so many states at the head of the queue may come next


@inlined
def pick_lost_packet(search: Search) -> tuple[int, int]:
    """Return a random ingress that misses its goal, and a set that shows it. There must be one."""
    sets, ingresses = search.sets, search.graph.ingresses
    rank, ingress = random_below(search.scratch, sets.total_misses[0]), 0
    for ingress in ingresses:
        if rank < sets.misses[ingress]:
            break
        rank -= sets.misses[ingress]
    search.scratch.effort[0] += (len(ingresses) + words_of(sets)) // 8
    wanted = search.goals.wanted[ingress]
    word, mask = 0, losing(sets, 0, ingress, wanted)
    while rank >= count_bits(mask):
        rank -= count_bits(mask)
        word += 1
        mask = losing(sets, word, ingress, wanted)
    for _ in range(rank):
        mask &= mask - 1
    return ingress, word * WORD + trailing_zeros(mask)


@inner
def list_moves(
    search: Search, ingress: int, failure_set: int, most_indirect: int
) -> tuple[int, int]:
    """Fill `scratch.moves` for one lost packet, and return how many are direct and indirect.

    All direct moves go to the front, in random order. About `most_indirect` others go to the back,
    those that the fewest further moves lead to.
    """
    graph, order, sets, scratch = search.graph, search.order, search.sets, search.scratch
    word, bit = failure_set // WORD, failure_set % WORD
    moves, queue, stamp = scratch.moves, scratch.touched, new_stamp(scratch)
    walk_end = _queue_walk(search, failure_set, ingress, 0, stamp)
    head, tail, direct, indirect = 0, walk_end, 0, 0
    while head < tail and (head < walk_end or indirect < most_indirect):
        is_on_walk = head < walk_end
        if not is_on_walk and head + 1 < tail:  # or the same ones would always come first
            other = head + random_below(scratch, min(tail - head, _SHUFFLED))
            queue[head], queue[other] = queue[other], queue[head]
        state, head = queue[head], head + 1
        taken = position_taken(graph, order, sets, state, failure_set)
        if taken - graph.first_alternative[state] < scratch.frozen[state]:
            continue
        for later in range(taken + 1, graph.first_alternative[state + 1]):
            following = graph.next_state[order[later]]
            if sets.down[word, graph.link[order[later]]] >> bit & 1:
                continue
            if not sets.arrives[word, following] >> bit & 1:
                if most_indirect and scratch.stamp[following] != stamp:
                    tail = _queue_walk(search, failure_set, following, tail, stamp)
                continue
            if is_on_walk:
                move = random_below(scratch, direct + 1)  # a Fisher-Yates shuffle, inside out
                for field in range(len(MOVE_FIELDS)):
                    moves[direct, field] = moves[move, field]
                direct += 1
            else:
                indirect += 1
                move = len(moves) - indirect
            moves[move, _STATE], moves[move, _TAKEN], moves[move, _LATER] = state, taken, later
    scratch.effort[0] += tail
    return direct, indirect


@inlined
def position_taken(
    graph: TransitionGraph, order: Ints, sets: FailureSets, state: int, failure_set: int
) -> int:
    """Return the position of the state's first live alternative. It must have one."""
    position = graph.first_alternative[state]
    while sets.down[failure_set // WORD, graph.link[order[position]]] >> failure_set % WORD & 1:
        position += 1
    return int(position)


@inlined
def _queue_walk(search: Search, failure_set: int, state: int, tail: int, stamp: int) -> int:
    """Append a lost packet's walk to `touched`, up to a stamped state. Return the new tail."""
    graph, order, scratch = search.graph, search.order, search.scratch
    while scratch.stamp[state] != stamp:
        scratch.stamp[state], scratch.touched[tail] = stamp, state
        tail += 1
        taken = position_taken(graph, order, search.sets, state, failure_set)
        state = graph.next_state[order[taken]]
    return tail


@inlined
def propose(search: Search, state: int, taken: int, later: int) -> None:
    """Propose the state's entry with the alternative at `later` moved forward to `taken`."""
    order, proposal = search.order, search.scratch.proposal
    for position in entry_range(search.graph, state):
        proposal[position] = order[position - 1] if taken < position <= later else order[position]
    proposal[taken] = order[later]


@inlined
def propose_move(search: Search, move: int) -> int:
    """Propose one of `scratch.moves`, and return its state."""
    moves = search.scratch.moves
    propose(search, moves[move, _STATE], moves[move, _TAKEN], moves[move, _LATER])
    return int(moves[move, _STATE])


@inlined
def apply_proposal(search: Search, state: int) -> None:
    """Make the proposed entry the state's own."""
    proposal_effect(search, state, YES)
    proposal_cost(search, state, YES)
    copy_entry(search.graph, search.order, search.scratch.proposal, state)
