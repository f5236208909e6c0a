"""Improves an order that meets its goals: shorter detours, fewer entries, and less random loss.

These steps respect only the known failure sets, so `meet_goals` must check the result.
"""

from __future__ import annotations

from .arrays import Ints, Search, UndoLog, copy_entry, entry_differs, entry_range, random_below
from .best_move import propose_best_move
from .compiling import compiled, inlined, inner
from .constants import HOP, INFINITE, NO, NONE, WORD, YES
from .costs import position_without, proposal_cost, recompute_costs
from .failure_sets import BASE_WEIGHT, add_set, clear_sets, in_use, proposal_effect, route_all
from .moves import apply_proposal, list_moves, pick_lost_packet, propose, propose_move

_FOLLOW_UP_MOVES, _MAX_EXTRA_COST = 16, 8 * HOP  # for saving the packets that a change loses
_CANDIDATES = 16  # detours and entries to choose a change from
_FEWEST_FAILURES, _MAX_FAILURES = 4, 12  # in a random sample
_PACKET_WORTH = HOP // 16  # the cost that a packet saved in one sample is worth


@compiled
def lower_cost(search: Search, log: UndoLog, distance: Ints, effort: int) -> None:
    """Shorten a detour or drop an entry, save what that loses, and undo it all unless it pays.

    This repeats for `effort` steps. `distance` is working memory, by state.
    """
    sets, costs, scratch = search.sets, search.costs, search.scratch
    limit, attempts = scratch.effort[0] + effort, 0
    while scratch.effort[0] < limit:
        if attempts % (len(costs.start) + WORD) == 0:
            recompute_costs(search)
        attempts += 1
        cost_before = costs.total[0]
        detour, state = _pick_costly(search)
        if detour != NONE:
            _shorten_detour(search, log, detour, distance)
        elif state != NONE:
            copy_entry(search.graph, scratch.proposal, costs.reference, state)
            _apply_logged(search, log, state, INFINITE)
        else:
            break
        for _ in range(_FOLLOW_UP_MOVES):
            if not sets.total_misses[0] or costs.total[0] > cost_before + _MAX_EXTRA_COST:
                break
            ingress, failure_set = pick_lost_packet(search)
            state = propose_best_move(search, ingress, failure_set, INFINITE)
            if state != NONE:
                _apply_logged(search, log, state, 0)
        must_undo = sets.total_misses[0] > 0 or costs.total[0] > cost_before
        for state in log.states[: log.size[0]]:
            scratch.frozen[state], log.frozen[state] = log.frozen[state], NONE
            if must_undo:
                copy_entry(search.graph, scratch.proposal, log.order, state)
                apply_proposal(search, state)
        log.size[0] = 0


@compiled
def drop_entries(search: Search) -> bool:
    """Put back each reference entry that is cheaper and loses no packet. Say if there was any."""
    has_dropped, is_done = False, False
    while not is_done:
        is_done = True
        for state in range(search.graph.arrived):
            if _may_revert(search, state):
                copy_entry(search.graph, search.scratch.proposal, search.costs.reference, state)
                _, lost = proposal_effect(search, state, NO)
                if not lost and proposal_cost(search, state, NO) < 0:
                    apply_proposal(search, state)
                    has_dropped, is_done = True, False
    return has_dropped


@compiled
def lower_loss(search: Search, sampling: Search, effort: int) -> None:
    """Draw random failure sets, and make the moves that lose fewer packets under them.

    `sampling` is the same search, but with failure sets and goals of its own.
    """
    samples, scratch = sampling.sets, search.scratch
    limit, links = scratch.effort[0] + effort, len(scratch.status)
    most = min(max(links // 5, _FEWEST_FAILURES + 2), _MAX_FAILURES)
    clear_sets(samples)
    for word in range(len(samples.down)):
        for _ in range(WORD):
            _, mask = add_set(samples, 1)  # as one failure, which every sampling goal takes in
            for _ in range(_FEWEST_FAILURES + samples.size[0] % (most - _FEWEST_FAILURES + 1)):
                samples.down[word, random_below(scratch, links)] |= mask
        route_all(sampling, word, in_use(samples, word))
    while samples.total_misses[0] and scratch.effort[0] < limit:
        ingress, failure_set = pick_lost_packet(sampling)
        direct, _ = list_moves(sampling, ingress, failure_set, 0)
        for move in range(direct):
            state = propose_move(search, move)
            _, goals_missed = proposal_effect(search, state, NO)
            if goals_missed:
                continue
            cost = proposal_cost(search, state, NO)
            saved, lost = proposal_effect(sampling, state, NO)
            if (saved - lost) * _PACKET_WORTH > max(cost, 0) * BASE_WEIGHT:
                proposal_effect(sampling, state, YES)
                apply_proposal(search, state)
                break


@inlined
def _pick_costly(search: Search) -> tuple[int, int]:
    """Draw a detour to shorten or else an entry to drop, about in proportion to what it may save.

    Return the detour and the entry's state. At least one of them is NONE.
    """
    costs, scratch, detours = search.costs, search.scratch, len(search.costs.start)
    count = detours + search.graph.arrived  # the detours are numbered first, and then the states
    first = random_below(scratch, count)
    chosen, total, found = NONE, 0, 0
    for offset in range(count):
        index = first + offset if first + offset < count else first + offset - count
        if index < detours:
            saving = costs.sources[index] * (costs.walked[index] - costs.shortest[index])
        elif costs.of_entry[index - detours] and _may_revert(search, index - detours):
            saving = costs.of_entry[index - detours]
        else:
            continue
        if saving > 0:
            total, found = total + saving, found + 1
            if random_below(scratch, 1024) * total < 1024 * saving:  # reservoir sampling
                chosen = index
            if found == _CANDIDATES:
                break
    scratch.effort[0] += 1 + offset // 8
    return (chosen, NONE) if chosen < detours else (NONE, chosen - detours)


@inlined
def _may_revert(search: Search, state: int) -> bool:
    """Say whether the reference has another entry here, which keeps any frozen first choice."""
    order, start = search.order, search.graph.first_alternative[state]
    if not entry_differs(search.graph, order, search.costs.reference, state):
        return False
    return bool(not search.scratch.frozen[state] or order[start] == search.costs.reference[start])


@inner
def _apply_logged(search: Search, log: UndoLog, state: int, frozen: int) -> None:
    """Apply the proposal so that it can be undone, and freeze so many alternatives until then."""
    if log.frozen[state] == NONE:
        log.frozen[state], log.states[log.size[0]] = search.scratch.frozen[state], state
        log.size[0] += 1
        copy_entry(search.graph, log.order, search.order, state)
    search.scratch.frozen[state] = max(search.scratch.frozen[state], frozen)
    apply_proposal(search, state)


@inlined
def _shorten_detour(search: Search, log: UndoLog, detour: int, distance: Ints) -> None:
    """Lead the detour along a shortest path, from its start or from one of its next three hops."""
    graph, order, costs, scratch = search.graph, search.order, search.costs, search.scratch
    state, down = costs.start[detour], costs.down[detour]
    _measure_distances(search, down, distance)
    hops_kept = max(random_below(scratch, 8) - 4, 0)
    for hop in range(len(graph.ingresses)):
        if state == graph.arrived:
            break
        start, taken = graph.first_alternative[state], position_without(graph, order, state, down)
        best, least, ties = taken, INFINITE, 0
        for position in range(taken, graph.first_alternative[state + 1]):
            alternative = order[position]
            length = costs.length[alternative] + distance[costs.next_ingress[alternative]]
            if graph.link[alternative] != down and length <= least:
                ties = ties + 1 if length == least else 1
                # Ties are broken at random, mostly in favour of leaving the entry as it is.
                one_in = 4 * ties if best == taken and ties > 1 else ties
                if random_below(scratch, one_in) == 0:
                    best = position
                least = length
        if hop == 0:
            costs.shortest[detour] = least
        if best != taken and hop >= hops_kept and taken - start >= scratch.frozen[state]:
            propose(search, state, taken, best)
            _apply_logged(search, log, state, taken - start + 1)
        state = graph.next_state[order[taken]]


@inlined
def _measure_distances(search: Search, down: int, distance: Ints) -> None:
    """Give each ingress its distance to the exit without one link (Bellman, Ford and Moore)."""
    graph, costs = search.graph, search.costs
    queue, is_queued = search.scratch.queue, search.scratch.pending
    ring, head, tail = len(queue) - 1, 0, 0
    distance[graph.arrived] = 0
    for ingress in graph.ingresses:
        distance[ingress] = INFINITE
    for ingress in graph.ingresses:
        for alternative in entry_range(graph, ingress):
            if graph.link[alternative] != down:
                length = costs.length[alternative] + distance[costs.next_ingress[alternative]]
                distance[ingress] = min(distance[ingress], length)
        if distance[ingress] < INFINITE:
            queue[tail], is_queued[ingress], tail = ingress, True, tail + 1
    while head < tail:
        ingress, head = queue[head & ring], head + 1
        is_queued[ingress] = False
        for alternative in entry_range(graph, ingress):
            other = costs.next_ingress[alternative]
            length = distance[ingress] + costs.length[alternative]
            if graph.link[alternative] != down and length < distance[other]:
                distance[other] = length
                if not is_queued[other]:
                    queue[tail & ring], is_queued[other], tail = other, True, tail + 1
    search.scratch.effort[0] += tail
