"""Improves lists that already meet their goals, and never gives a goal up."""

from __future__ import annotations

from .arrays import WORD, Goals, Graph, Ints, Pool, Scratch
from .compiling import compiled, inner
from .losses import grow_pool
from .moves import draw, list_moves, lost_packet, propose
from .pool import DOWN, adopt_list, clear, enrol, reroute, route_new, try_list

_FEWEST_SAMPLED, _MOST_SAMPLED = 2, 8  # failures in a sample


@compiled
def tidy(
    graph: Graph, order: Ints, goals: Goals, pool: Pool, scratch: Scratch, effort: int, base: Ints
) -> None:
    """Put back as many of the lists of `base` as the goals allow."""
    limit = scratch.effort[0] + effort
    reroute(graph, order, pool, scratch)
    changed = True
    while changed:
        changed = False
        for state in range(len(graph.first_slot) - 1):
            differs = False
            for position in range(graph.first_slot[state], graph.first_slot[state + 1]):
                scratch.proposal[position] = base[position]
                differs |= order[position] != base[position]
            if differs and scratch.effort[0] < limit:
                changed |= _adopt_if_safe(graph, order, goals, pool, scratch, state)


@compiled
def lower_loss(
    graph: Graph,
    order: Ints,
    goals: Goals,
    pool: Pool,
    scratch: Scratch,
    effort: int,
    everyone: Goals,
    samples: Pool,
) -> None:
    """Fill `samples` with random failure sets, and make the moves that lose fewer packets there."""
    reroute(graph, order, pool, scratch)
    for word in range(len(samples.down)):
        for _ in range(WORD):
            count = _FEWEST_SAMPLED + samples.size[0] % (_MOST_SAMPLED - _FEWEST_SAMPLED + 1)
            for _ in range(count if samples.size[0] else 0):
                scratch.status[draw(scratch, len(scratch.status))] = DOWN
            enrol(samples, scratch)
            clear(scratch.status)
        route_new(graph, order, samples, scratch, word, samples.up_to[word, -1])
    limit = scratch.effort[0] + effort
    while scratch.effort[0] < limit:
        entry, scenario = lost_packet(graph, samples, scratch, everyone.wanted)
        if entry < 0:
            break
        cures, _ = list_moves(graph, order, samples, scratch, entry, scenario)
        for move in range(cures):
            state = propose(graph, order, scratch, move)
            if try_list(graph, goals, pool, scratch, state)[1]:
                continue
            saved, broken = try_list(graph, everyone, samples, scratch, state)
            if saved > broken and _adopt_if_safe(graph, order, goals, pool, scratch, state):
                adopt_list(graph, order, everyone, samples, scratch, state)
                break


@inner
def _adopt_if_safe(
    graph: Graph, order: Ints, goals: Goals, pool: Pool, scratch: Scratch, state: int
) -> bool:
    """Make `scratch.proposal` the state's list, unless some failure set then breaks a goal."""
    if try_list(graph, goals, pool, scratch, state)[1]:
        return False
    positions = range(graph.first_slot[state], graph.first_slot[state + 1])
    for position in positions:
        scratch.spare[position] = order[position]
    adopt_list(graph, order, goals, pool, scratch, state)
    size = pool.size[0]
    if grow_pool(graph, order, goals, pool, scratch) and pool.size[0] == size:
        return True
    for position in positions:
        scratch.proposal[position] = scratch.spare[position]
    adopt_list(graph, order, goals, pool, scratch, state)
    return False
