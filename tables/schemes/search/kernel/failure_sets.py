"""Keeps track of which packets arrive under each of the known failure sets.

A mask holds one bit for each set, so one `&` or `|` forwards a packet under 64 sets at once. When
an entry changes, only the walks that pass its state are followed again.
"""

from __future__ import annotations

from numba.cpython.unsafe.numbers import trailing_zeros

from .arrays import FailureSets, Ints, Search, clear, entry_range
from .compiling import inlined, inner
from .constants import WORD, Flag

BASE_WEIGHT = 10
_REQUIRED_FACTOR = 4  # a required packet weighs as much as so many that are only wanted


@inlined
def words_of(sets: FailureSets) -> int:
    return int(sets.size[0] + WORD - 1) // WORD


@inlined
def in_use(sets: FailureSets, word: int) -> int:
    """Return the mask of all sets in this word."""
    return int(sets.fewer_than[word, sets.fewer_than.shape[1] - 1])


@inlined
def at_most(sets: FailureSets, word: int, failures: int) -> int:
    """Return the mask of the sets of so many failures or fewer. It is empty for NO_GOAL."""
    return int(sets.fewer_than[word, failures + 1])


@inlined
def has_at_most(sets: FailureSets, failure_set: int, failures: int) -> bool:
    return at_most(sets, failure_set // WORD, failures) >> failure_set % WORD & 1 == 1


@inlined
def losing(sets: FailureSets, word: int, ingress: int, failures: int) -> int:
    """Return the mask of the sets of at most `failures` that lose a packet which has a path."""
    must_arrive = at_most(sets, word, failures) & sets.connected[word, ingress]
    return int(must_arrive & ~sets.arrives[word, ingress])


@inlined
def count_bits(mask: int) -> int:
    count = 0
    while mask:
        mask &= mask - 1  # clears the lowest bit
        count += 1
    return count


@inlined
def _add_misses(sets: FailureSets, ingress: int, count: int) -> None:
    sets.misses[ingress] += count
    sets.total_misses[0] += count


@inner
def clear_sets(sets: FailureSets) -> None:
    for word in range(words_of(sets)):
        clear(sets.down[word])
        clear(sets.fewer_than[word])
        clear(sets.connected[word])
        clear(sets.arrives[word])
    clear(sets.misses)
    sets.size[0] = sets.total_misses[0] = 0


@inlined
def add_set(sets: FailureSets, failures: int) -> tuple[int, int]:
    """Add a set, and return its word and mask. The caller marks its links and calls `route_all`."""
    word, mask = sets.size[0] // WORD, 1 << sets.size[0] % WORD
    sets.weight[sets.size[0]], sets.stuck[sets.size[0]] = BASE_WEIGHT, 0
    sets.size[0] += 1
    for count in range(failures + 1, sets.fewer_than.shape[1]):
        sets.fewer_than[word, count] |= mask
    return word, mask


@inlined
def recount_misses(search: Search, ingress: int) -> None:
    """Count an ingress's misses anew, after its goal has changed."""
    sets, misses = search.sets, 0
    for word in range(words_of(sets)):
        misses += count_bits(losing(sets, word, ingress, search.goals.wanted[ingress]))
    _add_misses(sets, ingress, misses - sets.misses[ingress])


@inner
def route_all(search: Search, word: int, mask: int) -> None:
    """Work out which states are connected and which arrive, under sets that were just added."""
    graph, order, sets = search.graph, search.order, search.sets
    # With every live alternative taken at once, to arrive is to be connected.
    for alternative in range(len(order)):
        sets.taken[word, alternative] = ~sets.down[word, graph.link[alternative]]
    _note_arrivals(search, word, mask, sets.connected)
    for state in range(graph.arrived):
        undecided = in_use(sets, word)
        for position in entry_range(graph, state):
            down = sets.down[word, graph.link[order[position]]]
            sets.taken[word, order[position]] = undecided & ~down
            undecided &= down
    search.scratch.effort[0] += len(order) // 4
    _note_arrivals(search, word, mask, sets.arrives)
    for ingress in graph.ingresses:
        missed = mask & losing(sets, word, ingress, search.goals.wanted[ingress])
        _add_misses(sets, ingress, count_bits(missed))


@inner
def _note_arrivals(search: Search, word: int, mask: int, into: Ints) -> None:
    scratch = search.scratch
    for index in range(_trace_back(search, word, search.graph.arrived, mask)):
        state = scratch.touched[index]
        into[word, state] |= scratch.reached[state]
        scratch.reached[state] = 0


@inlined
def _trace_back(search: Search, word: int, target: int, mask: int) -> int:
    """Find the states whose walks pass `target`, list them in `touched`, and return their number.

    `reached` gets the sets under which each of them does so. The caller clears it again.
    """
    graph, taken, scratch = search.graph, search.sets.taken, search.scratch
    pending, reached, queue = scratch.pending, scratch.reached, scratch.queue
    ring = len(queue) - 1
    reached[target] = pending[target] = mask
    queue[0] = scratch.touched[0] = target
    head, tail, touched = 0, 1, 1
    while head < tail:
        state = queue[head & ring]
        head += 1
        mask, pending[state] = pending[state], 0
        for index in range(graph.first_incoming[state], graph.first_incoming[state + 1]):
            previous = graph.incoming_state[index]
            moving = mask & taken[word, graph.incoming_alternative[index]] & ~reached[previous]
            if moving:
                if not reached[previous]:
                    scratch.touched[touched] = previous
                    touched += 1
                if not pending[previous]:
                    queue[tail & ring] = previous
                    tail += 1
                reached[previous] |= moving
                pending[previous] |= moving
    scratch.effort[0] += tail
    return touched


@inlined
def _passing(search: Search, word: int, start: int, target: int, mask: int) -> int:
    """Return the sets under which the walk from `start` passes `target`. It must not loop."""
    graph, pending, queue = search.graph, search.scratch.pending, search.scratch.queue
    ring = len(queue) - 1
    pending[start], queue[0] = mask, start
    head, tail, passing = 0, 1, 0
    while head < tail:
        state = queue[head & ring]
        head += 1
        mask, pending[state] = pending[state], 0
        if state == target:
            passing |= mask
            continue
        for alternative in entry_range(graph, state):
            moving = mask & search.sets.taken[word, alternative]
            following = graph.next_state[alternative]
            if moving:
                if not pending[following]:
                    queue[tail & ring] = following
                    tail += 1
                pending[following] |= moving
    search.scratch.effort[0] += tail
    return passing


@inner
def proposal_effect(search: Search, state: int, apply: Flag) -> tuple[int, int]:
    """Return the weight of the wanted packets that the proposed entry saves, and that it loses.

    With `apply`, also bring the failure sets up to date with that entry.
    """
    goals, sets, scratch = search.goals, search.sets, search.scratch
    saved = lost = 0
    for word in range(words_of(sets)):
        arrived_before = sets.arrives[word, state]
        flipped = _flipped_by_proposal(search, word, state, apply)
        if not flipped:
            continue
        # Every packet that passes this state shares its fate.
        for index in range(_trace_back(search, word, state, flipped)):
            other = scratch.touched[index]
            mask, scratch.reached[other] = scratch.reached[other], 0
            if apply:
                sets.arrives[word, other] ^= mask
            mask &= at_most(sets, word, goals.wanted[other])
            if apply and mask:
                newly_lost = count_bits(mask & arrived_before)
                _add_misses(sets, other, newly_lost - count_bits(mask & ~arrived_before))
            while mask:
                bit = trailing_zeros(mask)
                mask &= mask - 1
                weight = sets.weight[word * WORD + bit] * goals.sources[other]
                if at_most(sets, word, goals.required[other]) >> bit & 1:
                    weight *= _REQUIRED_FACTOR
                if arrived_before >> bit & 1:
                    lost += weight
                else:
                    saved += weight
    return saved, lost


@inlined
def _flipped_by_proposal(search: Search, word: int, state: int, apply: Flag) -> int:
    """Return the sets under which the proposed entry changes whether the state's packet arrives."""
    graph, sets = search.graph, search.sets
    arrived_before, undecided = sets.arrives[word, state], in_use(sets, word)
    diverted = arrives_now = 0
    for position in entry_range(graph, state):
        alternative = search.scratch.proposal[position]
        down, following = sets.down[word, graph.link[alternative]], graph.next_state[alternative]
        taken_before, taken_now = sets.taken[word, alternative], undecided & ~down
        undecided &= down
        diverted |= taken_before ^ taken_now
        arrives = taken_now & ~taken_before & sets.arrives[word, following]
        # A walk that arrived by way of this very state would now be a loop.
        if arrives & arrived_before:
            arrives &= ~_passing(search, word, following, state, arrives & arrived_before)
        arrives_now |= arrives
        if apply:
            sets.taken[word, alternative] = taken_now
    search.scratch.effort[0] += 1
    return int((arrives_now ^ arrived_before) & diverted)
