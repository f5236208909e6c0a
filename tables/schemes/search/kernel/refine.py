"""Improves lists without losing a scenario of the pool. They need securing afterwards."""

from __future__ import annotations

from .arrays import HOP, NO, WORD, YES, Goals, Graph, Ints, Pool, Prices, Scratch, Trial
from .compiling import compiled, inlined, inner
from .moves import adopt, copy_list, draw, list_moves, lost_packet, propose
from .pool import BASE_WEIGHT, enrol, follow_proposal, forget, route_new
from .prices import differs, price_proposal, reprice
from .search import best_move

_FAR = 1 << 60
_MENDING_STEPS = 16
_FEWEST, _MOST = 4, 12  # failures in a random sample
_WORTH = HOP // 16  # the detour that a packet saved in one sample is worth


@compiled
def cheapen(
    graph: Graph,
    order: Ints,
    goals: Goals,
    pool: Pool,
    prices: Prices,
    scratch: Scratch,
    trial: Trial,
    effort: int,
) -> None:
    """Straighten a detour or drop an entry, mend what that breaks, and undo all unless it pays."""
    limit, kicks = scratch.effort[0] + effort, 0
    while scratch.effort[0] < limit:
        if not kicks % (len(prices.start) + WORD):
            reprice(graph, order, prices, scratch)
        kicks += 1
        price = prices.total[0]
        case, state = _costly(graph, order, prices, scratch)
        if case >= 0:
            _straighten(graph, order, goals, pool, prices, scratch, trial, case)
        elif state >= 0:
            copy_list(graph, scratch.proposal, prices.base, state)
            _try(graph, order, goals, pool, prices, scratch, trial, state, len(order))
        else:
            break
        for _ in range(_MENDING_STEPS):
            if not pool.misses[-1] or prices.total[0] > price + 8 * HOP:
                break
            ingress, scenario = lost_packet(graph, goals, pool, scratch)
            state = best_move(graph, order, goals, pool, prices, scratch, ingress, scenario, _FAR)
            if state >= 0:
                _try(graph, order, goals, pool, prices, scratch, trial, state, 0)
        is_kept = not pool.misses[-1] and prices.total[0] <= price
        for state in trial.states[: trial.size[0]]:
            scratch.frozen[state], trial.frozen[state] = trial.frozen[state], -1
            if not is_kept:
                copy_list(graph, scratch.proposal, trial.lists, state)
                adopt(graph, order, goals, pool, prices, scratch, state)
        trial.size[0] = 0


@compiled
def tidy(
    graph: Graph, order: Ints, goals: Goals, pool: Pool, prices: Prices, scratch: Scratch
) -> bool:
    """Put back each list of the base that costs nothing, and say whether there was any."""
    is_tidy, changed = False, False
    while not is_tidy:
        is_tidy = True
        for state in range(len(graph.first_slot) - 2):
            if _may_revert(graph, order, prices, scratch, state):
                copy_list(graph, scratch.proposal, prices.base, state)
                breaks = follow_proposal(graph, goals, pool, scratch, state, NO)[1]
                if not breaks and price_proposal(graph, order, prices, scratch, state, NO) < 0:
                    adopt(graph, order, goals, pool, prices, scratch, state)
                    is_tidy, changed = False, True
    return changed


@inlined
def _costly(graph: Graph, order: Ints, prices: Prices, scratch: Scratch) -> tuple[int, int]:
    """Draw a case or else a state, about in proportion to what could be saved there."""
    cases, states = len(prices.start), len(graph.first_slot) - 2
    first = draw(scratch, cases + states)
    chosen, total, found = -1, 0, 0
    for step in range(cases + states):
        at = first + step - (cases + states) * (first + step >= cases + states)
        if at < cases:
            saving = prices.sources[at] * (prices.walked[at] - prices.best[at])
        elif prices.of_entry[at - cases] and _may_revert(graph, order, prices, scratch, at - cases):
            saving = prices.of_entry[at - cases]
        else:
            continue
        if saving > 0:
            total, found = total + saving, found + 1
            chosen = at if draw(scratch, 1024) * total < 1024 * saving else chosen
            if found == 16:
                break
    scratch.effort[0] += 1 + step // 8
    return (chosen, -1) if chosen < cases else (-1, chosen - cases)


@inlined
def _may_revert(graph: Graph, order: Ints, prices: Prices, scratch: Scratch, state: int) -> bool:
    at = graph.first_slot[state]
    return bool(differs(graph, order, prices.base, state)) and (
        not scratch.frozen[state] or order[at] == prices.base[at]
    )


@inner
def _try(
    graph: Graph,
    order: Ints,
    goals: Goals,
    pool: Pool,
    prices: Prices,
    scratch: Scratch,
    trial: Trial,
    state: int,
    frozen: int,
) -> None:
    """Adopt the proposal on trial, and freeze the front of it for that long."""
    if trial.frozen[state] < 0:
        trial.frozen[state], trial.states[trial.size[0]] = scratch.frozen[state], state
        trial.size[0] += 1
        copy_list(graph, trial.lists, order, state)
    scratch.frozen[state] = max(scratch.frozen[state], frozen)
    adopt(graph, order, goals, pool, prices, scratch, state)


@inner
def _straighten(
    graph: Graph,
    order: Ints,
    goals: Goals,
    pool: Pool,
    prices: Prices,
    scratch: Scratch,
    trial: Trial,
    case: int,
) -> None:
    """Lead the case's packet along a shortest way, from its start or from a later hop."""
    state, down = prices.start[case], prices.down[case]
    distance = trial.distance
    _measure(graph, prices, scratch, down, distance)
    as_before = max(draw(scratch, 8) - 4, 0)
    for hop in range(len(graph.ingresses)):
        if state == len(graph.first_slot) - 2:
            break
        start, end = graph.first_slot[state], graph.first_slot[state + 1]
        taken = start + (graph.link[order[start]] == down)
        best, least, ties = taken, _FAR, 0
        for position in range(taken, end):
            slot = order[position]
            way = prices.length[slot] + distance[prices.ahead[slot]]
            if graph.link[slot] != down and way <= least:
                ties = ties + 1 if way == least else 1
                is_better = not draw(scratch, 4 * ties if best == taken and ties > 1 else ties)
                best, least = position if is_better else best, way
        if not hop:
            prices.best[case] = least
        if best != taken and hop >= as_before and taken - start >= scratch.frozen[state]:
            scratch.moves[0, 0], scratch.moves[0, 1], scratch.moves[0, 2] = state, taken, best
            propose(graph, order, scratch, 0)
            _try(graph, order, goals, pool, prices, scratch, trial, state, taken - start + 1)
        state = graph.following[order[taken]]


@inlined
def _measure(graph: Graph, prices: Prices, scratch: Scratch, down: int, distance: Ints) -> None:
    """Give each ingress its distance to the exit without one link (Bellman, Ford and Moore)."""
    queue, waiting, arrived = scratch.queue, scratch.pending, len(graph.first_slot) - 2
    ring, head, tail = len(queue) - 1, 0, 0
    distance[arrived] = 0
    for ingress in graph.ingresses:
        distance[ingress] = _FAR
    for ingress in graph.ingresses:
        for slot in range(graph.first_slot[ingress], graph.first_slot[ingress + 1]):
            if graph.link[slot] != down:
                way = prices.length[slot] + distance[prices.ahead[slot]]
                distance[ingress] = min(distance[ingress], way)
        if distance[ingress] < _FAR:
            queue[tail], waiting[ingress], tail = ingress, 1, tail + 1
    while head < tail:
        ingress, head = queue[head & ring], head + 1
        waiting[ingress] = 0
        for slot in range(graph.first_slot[ingress], graph.first_slot[ingress + 1]):
            other, way = prices.ahead[slot], distance[ingress] + prices.length[slot]
            if graph.link[slot] != down and way < distance[other]:
                distance[other] = way
                if not waiting[other]:
                    queue[tail & ring], waiting[other], tail = other, 1, tail + 1
    scratch.effort[0] += tail


@compiled
def lower_loss(
    graph: Graph,
    order: Ints,
    goals: Goals,
    pool: Pool,
    prices: Prices,
    scratch: Scratch,
    everyone: Goals,
    samples: Pool,
    effort: int,
) -> None:
    """Fill `samples` with random failure sets, and make the moves that lose fewer packets there."""
    limit = scratch.effort[0] + effort
    most = min(max(len(scratch.status) // 5, _FEWEST + 2), _MOST)
    forget(samples)
    for word in range(len(samples.down)):
        for _ in range(WORD):
            bit = enrol(samples, 1)[1]
            for _ in range(_FEWEST + samples.size[0] % (most - _FEWEST + 1)):
                samples.down[word, draw(scratch, len(scratch.status))] |= bit
        route_new(graph, order, everyone, samples, scratch, word, samples.up_to[word, -1])
    while samples.misses[-1] and scratch.effort[0] < limit:
        ingress, scenario = lost_packet(graph, everyone, samples, scratch)
        cures, _ = list_moves(graph, order, samples, scratch, ingress, scenario, 0)
        for move in range(cures):
            state = propose(graph, order, scratch, move)
            if follow_proposal(graph, goals, pool, scratch, state, NO)[1]:
                continue
            price = price_proposal(graph, order, prices, scratch, state, NO)
            saved, broken = follow_proposal(graph, everyone, samples, scratch, state, NO)
            if (saved - broken) * _WORTH > max(price, 0) * BASE_WEIGHT:
                follow_proposal(graph, everyone, samples, scratch, state, YES)
                adopt(graph, order, goals, pool, prices, scratch, state)
                break
