"""Chooses the move to make for one lost packet, or gives the packet up.

A move is scored by its cost, and by the weight of the packets that it saves and loses, over all
sources and all known failure sets. A set that no move helps gains weight, until some move is worth
its harm to the others, or the patience ends and a goal is lowered.
"""

from __future__ import annotations

from .arrays import FailureSets, Scratch, Search, clear, copy_entry, new_stamp, random_below
from .compiling import inlined, inner
from .constants import HOP, INFINITE, NO, NO_GOAL, NONE, WORD
from .costs import proposal_cost
from .failure_sets import BASE_WEIGHT, has_at_most, losing, proposal_effect, recount_misses
from .moves import list_moves, position_taken, propose_move

_DIRECT_TRIED, _INDIRECT_TRIED = 8, 3
_MAX_WEIGHT = 1_000_000


@inner
def propose_best_move(search: Search, ingress: int, failure_set: int, patience: int) -> int:
    """Propose an entry that helps one lost packet, and return its state; or else return NONE.

    A set that has been stuck more than `patience` times is given up. With 0, that happens at once.
    """
    sets, scratch = search.sets, search.scratch
    direct, indirect = list_moves(search, ingress, failure_set, _INDIRECT_TRIED)
    direct, indirect = min(direct, _DIRECT_TRIED), min(indirect, _INDIRECT_TRIED)
    attempts = direct + indirect if patience else 0
    best_gain, best = -INFINITE, 0
    for attempt in range(attempts):
        move = attempt if attempt < direct else len(scratch.moves) - 1 - (attempt - direct)
        state = propose_move(search, move)
        saved, lost = proposal_effect(search, state, NO)
        cost = proposal_cost(search, state, NO)
        if attempt >= direct:  # it gets the credit for the packet, which a further move may save
            saved += sets.weight[failure_set] * search.goals.sources[ingress]
        gain = (saved - lost) * HOP - cost * search.costs.weight_per_hop[0]
        if gain > best_gain:
            best_gain, best = gain, move
    if best_gain <= 0 or best >= direct:
        sets.stuck[failure_set] += 1
        is_hopeless = attempts == 0 and patience != INFINITE
        if sets.stuck[failure_set] > patience or is_hopeless:
            state = _propose_safe_entry(search, ingress, failure_set)
            if state == NONE:
                _give_up(search, ingress, failure_set)
            return state
        _raise_weight(sets, scratch, failure_set)
    if best_gain < 0 or (best_gain == 0 and random_below(scratch, 2)):
        return NONE
    return propose_move(search, best)


@inner
def _raise_weight(sets: FailureSets, scratch: Scratch, failure_set: int) -> None:
    """Make a set count for more. One time in ten, all sets lose a tenth of what they gained."""
    weight = sets.weight
    weight[failure_set] += BASE_WEIGHT + weight[failure_set] // 7
    if weight[failure_set] > _MAX_WEIGHT:
        weight[failure_set] = BASE_WEIGHT
    if random_below(scratch, 10) == 0:
        for other in range(sets.size[0]):
            weight[other] -= (weight[other] - BASE_WEIGHT + 9) // 10
        scratch.effort[0] += sets.size[0] // 8


@inner
def _propose_safe_entry(search: Search, ingress: int, failure_set: int) -> int:
    """Go back to an entry of the reference order, if the set is one failure that it gets round.

    Propose the reference's entry at the first state where the packet's walks under the two orders
    part, and freeze it. Return that state, or NONE if the reference does not save the packet.
    """
    graph, order, sets, scratch = search.graph, search.order, search.sets, search.scratch
    reference = search.costs.reference
    if not (search.costs.is_reference_safe[0] and has_at_most(sets, failure_set, 1)):
        return NONE
    state, stamp, parting = ingress, new_stamp(scratch), NONE
    while state != graph.arrived:
        if scratch.stamp[state] == stamp:
            return NONE  # the failure is a switch or a group, and the reference loops too
        scratch.stamp[state] = stamp
        safe = reference[position_taken(graph, reference, sets, state, failure_set)]
        taken = order[position_taken(graph, order, sets, state, failure_set)]
        if parting == NONE and safe != taken:
            parting = state
        state = graph.next_state[safe]
    copy_entry(graph, scratch.proposal, reference, parting)
    scratch.frozen[parting] = INFINITE
    return parting


@inner
def _give_up(search: Search, ingress: int, failure_set: int) -> None:
    """Lower some goals, because no move saves this packet under this failure set.

    If `_find_obstacle` names a state, unfreeze it so that a move can save the packet, and drop the
    goals of the ingresses whose routes pass it. Otherwise, each ingress that the set loses gets a
    goal below the size of the set.
    """
    graph, goals, sets = search.graph, search.goals, search.sets
    word, mask = failure_set // WORD, 1 << failure_set % WORD
    obstacle = _find_obstacle(search, ingress, failure_set)
    for each in graph.ingresses:
        wanted = goals.wanted[each]
        if obstacle != NONE:
            if wanted != NO_GOAL and _route_passes(search, each, obstacle):
                wanted = NO_GOAL
        elif losing(sets, word, each, wanted) & mask:
            while has_at_most(sets, failure_set, wanted):
                wanted -= 1
        if wanted != goals.wanted[each]:
            if wanted < goals.required[each]:  # it will get entries of its own, so ask for nothing
                wanted = goals.required[each] = NO_GOAL
            goals.wanted[each] = wanted
            recount_misses(search, each)
    if obstacle != NONE:
        search.scratch.frozen[obstacle] = 0
    for each in range(sets.size[0]):
        sets.weight[each], sets.stuck[each] = BASE_WEIGHT, 0


@inlined
def _find_obstacle(search: Search, ingress: int, failure_set: int) -> int:
    """Return a state where a move would save the packet if it were not frozen, or NONE.

    That move would change the failure-free routes that pass the state. So the state counts only if
    fewer sources use those routes than the set loses. Of several, return the one with the fewest.
    """
    graph, order, goals, sets, _, scratch = search
    word, mask = failure_set // WORD, 1 << failure_set % WORD
    passing, fewest, obstacle = scratch.reached, 0, NONE
    for each in graph.ingresses:
        if losing(sets, word, each, goals.required[each]) & mask:
            fewest += goals.sources[each]
        state = each
        while goals.wanted[each] != NO_GOAL and state != graph.arrived and scratch.frozen[state]:
            passing[state] += goals.sources[each]
            state = graph.next_state[order[graph.first_alternative[state]]]
    state, stamp = ingress, new_stamp(scratch)
    while scratch.stamp[state] != stamp:
        scratch.stamp[state], start = stamp, graph.first_alternative[state]
        taken = position_taken(graph, order, sets, state, failure_set)
        if taken == start and scratch.frozen[state] == 1 and passing[state] < fewest:
            for alternative in order[start + 1 : graph.first_alternative[state + 1]]:
                live = ~sets.down[word, graph.link[alternative]]
                if live & sets.arrives[word, graph.next_state[alternative]] & mask:
                    fewest, obstacle = passing[state], state
        state = graph.next_state[order[taken]]
    clear(passing)
    scratch.effort[0] += 4 * len(graph.ingresses)
    return obstacle


@inlined
def _route_passes(search: Search, state: int, target: int) -> bool:
    """Say whether the failure-free route from `state` passes `target`."""
    graph = search.graph
    while state != graph.arrived and state != target:
        state = graph.next_state[search.order[graph.first_alternative[state]]]
    return state == target
