"""The local search for lists that meet the goals.

Each move is judged by its weighted effect on all sources in all of the pool's scenarios. A scenario
that stays stuck gains weight, until some move is worth its harm; old gains fade.
"""

from __future__ import annotations

from .arrays import Goals, Graph, Ints, Pool, Scratch
from .compiling import compiled, inner
from .losses import grow_pool
from .moves import draw, list_moves, lost_packet, propose
from .pool import adopt_list, copy_into, loses_any, reroute, try_list, words_of

_NEVER = 1 << 60
_CURES_TRIED, _OTHERS_TRIED = 8, 2
_PATIENCE = 8  # moves after a record, before it is put to the test
_BASE_WEIGHT, _MAX_WEIGHT = 10, 1_000_000


@compiled
def search_lists(
    graph: Graph,
    order: Ints,
    goals: Goals,
    pool: Pool,
    scratch: Scratch,
    effort: int,
    affordable: int,
) -> None:
    """Leave in `order` the cheapest lists found within `effort`, among those fully searched."""
    limit = scratch.effort[0] + effort
    for scenario in range(len(pool.weight)):
        pool.weight[scenario] = _BASE_WEIGHT
    reroute(graph, order, pool, scratch)
    copy_into(scratch.best, order)
    best_cost = _NEVER
    while grow_pool(graph, order, goals, pool, scratch):
        cost = _cost(graph, goals, pool, scratch, affordable)
        if cost < best_cost:
            best_cost = cost
            copy_into(scratch.best, order)
        if not best_cost or scratch.effort[0] >= limit:
            break
        # The pool can only underestimate the cost, so only a record is worth a search for more.
        record, stalled = best_cost, 0
        while cost and stalled < _PATIENCE and scratch.effort[0] < limit:
            stalled += record < best_cost
            if _step(graph, order, goals, pool, scratch):
                cost = _cost(graph, goals, pool, scratch, affordable)
                if cost < record:
                    record, stalled = cost, 0
                    copy_into(scratch.spare, order)
        if record < min(cost, best_cost):
            copy_into(order, scratch.spare)
            reroute(graph, order, pool, scratch)
    copy_into(order, scratch.best)


@inner
def _cost(graph: Graph, goals: Goals, pool: Pool, scratch: Scratch, affordable: int) -> int:
    """Count the sources that miss a goal. Beyond `affordable`, required goals come first."""
    missing = missing_required = 0
    for entry in graph.entries:
        if loses_any(pool, entry, goals.wanted[entry]):
            missing += goals.sources[entry]
            missing_required += goals.sources[entry] * loses_any(pool, entry, goals.required[entry])
    scratch.effort[0] += len(graph.entries) * words_of(pool) // 8
    return missing if missing <= affordable else (missing_required << 30) + missing


@inner
def _step(graph: Graph, order: Ints, goals: Goals, pool: Pool, scratch: Scratch) -> bool:
    """Try to save one lost packet, and say whether a list changed."""
    entry, scenario = lost_packet(graph, pool, scratch, goals.required)
    if entry < 0:
        entry, scenario = lost_packet(graph, pool, scratch, goals.wanted)
    cures, others = list_moves(graph, order, pool, scratch, entry, scenario)
    cures = min(cures, _CURES_TRIED)
    best_gain, best_move = -_NEVER, 0
    # A move that does not save the packet may be the first of two that do.
    for attempt in range(cures + min(others, _OTHERS_TRIED)):
        move = attempt if attempt < cures else len(scratch.moves) - 1 - draw(scratch, others)
        state = propose(graph, order, scratch, move)
        saved, broken = try_list(graph, goals, pool, scratch, state)
        if saved - broken > best_gain:
            best_gain, best_move = saved - broken, move
    if best_gain <= 0:
        _raise_weight(pool, scratch, scenario)
    if best_gain < 0 or (best_gain == 0 and draw(scratch, 256) < 128):
        return False
    adopt_list(graph, order, goals, pool, scratch, propose(graph, order, scratch, best_move))
    return True


@inner
def _raise_weight(pool: Pool, scratch: Scratch, scenario: int) -> None:
    weight = pool.weight
    weight[scenario] += _BASE_WEIGHT + weight[scenario] // 7
    if weight[scenario] > _MAX_WEIGHT:
        weight[scenario] = _BASE_WEIGHT
    if draw(scratch, 256) < 26:
        for other in range(pool.size[0]):
            weight[other] -= (weight[other] - _BASE_WEIGHT + 9) // 10
