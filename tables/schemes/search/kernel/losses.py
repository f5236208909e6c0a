"""Finds failure sets that lose a packet, for the pool.

This is the verifier's lazy search, compiled, and stopping at the first find. Certificates never
rest on it.
"""

from __future__ import annotations

from sidestep.tables.limits import USUAL_FAILURES

from .arrays import WORD, Goals, Graph, Ints, Pool, Scratch, TooMuchWork
from .compiling import compiled, inner
from .pool import DOWN, UP, admit, clear, loses_any, reroute


@compiled
def mark_misses(graph: Graph, order: Ints, goals: Goals, pool: Pool, scratch: Scratch) -> None:
    """Set `goals.wanted` to -1 wherever it is missed. Exact, even if the pool is full."""
    reroute(graph, order, pool, scratch)
    clear(scratch.proved)
    for entry in graph.entries:
        failures = goals.wanted[entry]
        if loses_any(pool, entry, failures) or (
            failures > 0 and _find_loss(graph, order, scratch, entry, failures)
        ):
            clear(scratch.status)
            goals.wanted[entry] = -1


@inner
def grow_pool(graph: Graph, order: Ints, goals: Goals, pool: Pool, scratch: Scratch) -> bool:
    """Add scenarios until the pool shows every missed goal. False if it is too full for that."""
    clear(scratch.proved)
    for entry in graph.entries:
        # Small sets first: they are cheaper to find, and the larger ones contain them.
        for failures in range(1, goals.wanted[entry] + 1):
            if loses_any(pool, entry, max(failures, goals.required[entry])):
                break
            if _find_loss(graph, order, scratch, entry, failures):
                has_room = pool.size[0] < len(pool.down) * WORD
                if has_room:
                    admit(graph, order, pool, scratch)
                clear(scratch.status)
                if not has_room:
                    return False
    return True


@inner
def _find_loss(graph: Graph, order: Ints, scratch: Scratch, entry: int, failures: int) -> bool:
    """Say whether `failures` links can lose the packet, and if so mark them in `status`."""
    status, trail, stamp = scratch.status, scratch.trail, scratch.stamp
    arrived = len(graph.first_slot) - 2
    state, failed, decided = entry, 0, 0
    limit = scratch.effort[0] + scratch.most_for_one[0]
    while True:
        if failures > USUAL_FAILURES and scratch.effort[0] > limit:
            raise TooMuchWork
        scratch.effort[0] += 1
        walk, hops = scratch.effort[0], 0  # a stamp never used before
        # With nothing failed, a walk that joins a nearer source's proved route is safe too.
        while state != arrived and (failed or scratch.proved[state] < failures):
            position, end = graph.first_slot[state], graph.first_slot[state + 1]
            while position < end and status[graph.link[order[position]]] == DOWN:
                position += 1
            if position == end or stamp[state] == walk:
                if _has_path(graph, scratch, entry):
                    return True
                break
            link = graph.link[order[position]]
            if failed < failures and not status[link]:
                # Try "down" first, and come back to this state for "up".
                status[link], trail[decided], scratch.resume[failed] = DOWN, link, state
                decided += 1
                failed += 1
                scratch.effort[0] += 1
                walk = scratch.effort[0]
            else:
                stamp[state], state = walk, graph.following[order[position]]
                hops += 1
        scratch.effort[0] += hops // 2
        while decided and status[trail[decided - 1]] == UP:
            decided -= 1
            status[trail[decided]] = 0
        if not decided:
            first_hop = graph.following[order[graph.first_slot[entry]]]
            scratch.proved[first_hop] = max(scratch.proved[first_hop], failures)
            return False
        status[trail[decided - 1]] = UP
        failed -= 1
        state = scratch.resume[failed]


@inner
def _has_path(graph: Graph, scratch: Scratch, entry: int) -> bool:
    scratch.effort[0] += 1
    search, stack = scratch.effort[0], scratch.queue
    stack[0], height = entry, 1
    while height:
        height -= 1
        state = stack[height]
        if state == len(graph.first_slot) - 2:
            return True
        scratch.effort[0] += 1
        for slot in range(graph.first_slot[state + 1] - 1, graph.first_slot[state] - 1, -1):
            following = graph.following[slot]
            if scratch.status[graph.link[slot]] != DOWN and scratch.stamp[following] != search:
                scratch.stamp[following], stack[height] = search, following
                height += 1
    return False
