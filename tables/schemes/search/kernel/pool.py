"""Routes every state under all of the pool's scenarios at once.

One `&` or `|` moves a packet in 64 scenarios. A change to one list is followed only forward from
its state, and back to the states whose walks meet it.
"""

from __future__ import annotations

from numba.cpython.unsafe.numbers import trailing_zeros

from .arrays import WORD, Flag, Goals, Graph, Ints, Pool, Scratch
from .compiling import inlined, inner

DOWN, UP = 1, 2  # a link's `status`; 0 means that it has not been looked at
BASE_WEIGHT = 10
_REQUIRED_WEIGHT = 4  # against a packet that is only wanted


@inlined
def clear(values: Ints) -> None:
    for index in range(len(values)):
        values[index] = 0


@inlined
def words_of(pool: Pool) -> int:
    return int(pool.size[0] + WORD - 1) // WORD


@inlined
def lost(pool: Pool, word: int, ingress: int, failures: int) -> int:
    """Return the scenarios of at most `failures` links that lose a packet which has a path."""
    demanded = pool.up_to[word, failures + 1] & pool.connected[word, ingress]
    return int(demanded & ~pool.arrives[word, ingress])


@inlined
def count_bits(bits: int) -> int:
    count = 0
    while bits:
        bits &= bits - 1
        count += 1
    return count


@inner
def forget(pool: Pool) -> None:
    for word in range(words_of(pool)):
        clear(pool.down[word])
        clear(pool.up_to[word])
        clear(pool.connected[word])
        clear(pool.arrives[word])
    clear(pool.misses)
    pool.size[0] = 0


@inlined
def enrol(pool: Pool, failures: int) -> tuple[int, int]:
    """Return the word and the bit of a new scenario. The caller marks its links, and routes it."""
    word, bit = pool.size[0] // WORD, 1 << pool.size[0] % WORD
    pool.weight[pool.size[0]], pool.stuck[pool.size[0]] = BASE_WEIGHT, 0
    pool.size[0] += 1
    for count in range(failures + 1, pool.up_to.shape[1]):
        pool.up_to[word, count] |= bit
    return word, bit


@inner
def route_new(
    graph: Graph, order: Ints, goals: Goals, pool: Pool, scratch: Scratch, word: int, scenarios: int
) -> None:
    # With every live slot taken at once, to arrive is to be connected.
    for slot in range(len(graph.link)):
        pool.taken[word, slot] = ~pool.down[word, graph.link[slot]]
    _note_arrivals(graph, pool, scratch, word, scenarios, pool.connected)
    for state in range(len(graph.first_slot) - 1):
        undecided = pool.up_to[word, -1]
        for position in range(graph.first_slot[state], graph.first_slot[state + 1]):
            down = pool.down[word, graph.link[order[position]]]
            pool.taken[word, order[position]] = undecided & ~down
            undecided &= down
    scratch.effort[0] += len(order) // 4
    _note_arrivals(graph, pool, scratch, word, scenarios, pool.arrives)
    for ingress in graph.ingresses:
        misses = count_bits(scenarios & lost(pool, word, ingress, goals.wanted[ingress]))
        pool.misses[ingress] += misses
        pool.misses[-1] += misses


@inner
def lower_goal(goals: Goals, pool: Pool, ingress: int, word: int, bit: int) -> None:
    """Stop asking the ingress for this scenario. If that was required, ask it for nothing."""
    while goals.wanted[ingress] >= 0 and (
        not bit or pool.up_to[word, goals.wanted[ingress] + 1] & bit
    ):
        goals.wanted[ingress] -= 1
    if goals.wanted[ingress] < goals.required[ingress]:
        goals.wanted[ingress] = goals.required[ingress] = -1
    misses = 0
    for each in range(words_of(pool)):
        misses += count_bits(lost(pool, each, ingress, goals.wanted[ingress]))
    pool.misses[-1] += misses - pool.misses[ingress]
    pool.misses[ingress] = misses


@inner
def _note_arrivals(
    graph: Graph, pool: Pool, scratch: Scratch, word: int, scenarios: int, into: Ints
) -> None:
    for index in range(
        _spread_back(graph, pool, scratch, word, len(graph.first_slot) - 2, scenarios)
    ):
        state = scratch.touched[index]
        into[word, state] |= scratch.reached[state]
        scratch.reached[state] = 0


@inlined
def _spread_back(
    graph: Graph, pool: Pool, scratch: Scratch, word: int, goal: int, scenarios: int
) -> int:
    """Note in `reached` the scenarios in which each state's walk meets `goal`.

    Returns how many states that lists in `touched`. The caller clears their `reached`.
    """
    pending, reached, queue = scratch.pending, scratch.reached, scratch.queue
    ring = len(queue) - 1
    reached[goal] = pending[goal] = scenarios
    queue[0] = scratch.touched[0] = goal
    head, tail, touched = 0, 1, 1
    while head < tail:
        state = queue[head & ring]
        head += 1
        scenarios, pending[state] = pending[state], 0
        for index in range(graph.first_feeder[state], graph.first_feeder[state + 1]):
            feeder = graph.feeder_state[index]
            moving = scenarios & pool.taken[word, graph.feeder_slot[index]] & ~reached[feeder]
            if moving:
                if not reached[feeder]:
                    scratch.touched[touched] = feeder
                    touched += 1
                if not pending[feeder]:
                    queue[tail & ring] = feeder
                    tail += 1
                reached[feeder] |= moving
                pending[feeder] |= moving
    scratch.effort[0] += tail
    return touched


@inlined
def _coming_back(
    graph: Graph, pool: Pool, scratch: Scratch, word: int, origin: int, start: int, scenarios: int
) -> int:
    """Of scenarios in which `start` arrives, return those in which it passes `origin`."""
    pending, queue = scratch.pending, scratch.queue
    ring = len(queue) - 1
    pending[start], queue[0] = scenarios, start
    head, tail, back = 0, 1, 0
    while head < tail:
        state = queue[head & ring]
        head += 1
        scenarios, pending[state] = pending[state], 0
        if state == origin:
            back |= scenarios
            continue
        for slot in range(graph.first_slot[state], graph.first_slot[state + 1]):
            moving, following = scenarios & pool.taken[word, slot], graph.following[slot]
            if moving:
                if not pending[following]:
                    queue[tail & ring] = following
                    tail += 1
                pending[following] |= moving
    scratch.effort[0] += tail
    return back


@inner
def follow_proposal(
    graph: Graph, goals: Goals, pool: Pool, scratch: Scratch, state: int, keep: Flag
) -> tuple[int, int]:
    """Return the weight of the wanted packets that `scratch.proposal` saves, and that it loses."""
    start, end = graph.first_slot[state], graph.first_slot[state + 1]
    proposal = scratch.proposal
    saved = broken = 0
    for word in range(words_of(pool)):
        arrived = pool.arrives[word, state]
        undecided = pool.up_to[word, -1]
        diverted = arriving = 0
        for position in range(start, end):
            slot = proposal[position]
            down, following = pool.down[word, graph.link[slot]], graph.following[slot]
            before, after = pool.taken[word, slot], undecided & ~down
            undecided &= down
            diverted |= before ^ after
            hopeful = after & ~before & pool.arrives[word, following]
            # A walk that arrives today can only pass here if this state arrives too.
            if hopeful & arrived:
                hopeful ^= _coming_back(
                    graph, pool, scratch, word, state, following, hopeful & arrived
                )
            arriving |= hopeful
            if keep:
                pool.taken[word, slot] = after
        scratch.effort[0] += 1
        reversed_here = (arriving ^ arrived) & diverted
        if not reversed_here:
            continue
        for index in range(_spread_back(graph, pool, scratch, word, state, reversed_here)):
            other = scratch.touched[index]
            scenarios, scratch.reached[other] = scratch.reached[other], 0
            if keep:
                pool.arrives[word, other] ^= scenarios
            scenarios &= pool.up_to[word, goals.wanted[other] + 1]
            if keep and scenarios:
                change = count_bits(scenarios & arrived) - count_bits(scenarios & ~arrived)
                pool.misses[other] += change
                pool.misses[-1] += change
            while scenarios:
                bit = trailing_zeros(scenarios)
                scenarios &= scenarios - 1
                weight = pool.weight[word * WORD + bit] * goals.sources[other]
                if pool.up_to[word, goals.required[other] + 1] >> bit & 1:
                    weight *= _REQUIRED_WEIGHT
                if arrived >> bit & 1:
                    broken += weight
                else:
                    saved += weight
    return saved, broken
