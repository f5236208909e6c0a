"""The main loop: find a counterexample, change entries until none that is known is left, repeat."""

from __future__ import annotations

from sidestep.tables.limits import USUAL_FAILURES

from .arrays import Budget, Checker, Ints, Search, clear, copy_entry, entry_differs
from .best_move import propose_best_move
from .compiling import compiled, inlined, inner
from .constants import DOWN, NO, NO_GOAL, NONE, UNKNOWN, YES, Flag
from .costs import recompute_costs
from .counterexamples import TooMuchWork, find_counterexample
from .failure_sets import BASE_WEIGHT, add_set, clear_sets, has_at_most, route_all
from .moves import apply_proposal, pick_lost_packet

# The first pass stops at so many failures. Small counterexamples are cheaper to find, and mending
# one also mends many of the larger sets that contain it.
_FIRST_DEPTH = 2
# A check of more than the usual failures has a limit on its steps. All such checks of one ingress
# together may take this many times that limit.
_MAX_DEEP_CHECKS = 4
_SURELY_ENDS_UP_TO = 24  # a block of at most so many links needs no limit on that total


@compiled
def restart(search: Search) -> None:
    """Forget the known failure sets, and work out the cost of a new order."""
    clear_sets(search.sets)
    recompute_costs(search)


@compiled
def revert_to(search: Search, earlier: Ints) -> None:
    """Go back to an earlier order, and keep the known failure sets."""
    for state in range(search.graph.arrived):
        if entry_differs(search.graph, search.order, earlier, state):
            copy_entry(search.graph, search.scratch.proposal, earlier, state)
            apply_proposal(search, state)


def meet_goals(search: Search, checker: Checker, budget: Budget) -> bool:
    """Change the order until no goal has a counterexample, and return True.

    Goals that the budget does not suffice for are lowered. If it forbids that, return False.
    """
    search.sets.weight[: search.sets.size[0]] = BASE_WEIGHT
    deepest = max(int(search.goals.wanted.max()), 0)
    depth = min(_FIRST_DEPTH, deepest)
    # A move may break what was checked before it, so the last pass is one that makes none.
    while _run_pass(search, checker, budget, depth):
        if depth == deepest and budget.moves[0] == 0:
            return True
        depth = deepest
    return False


@compiled
def _run_pass(search: Search, checker: Checker, budget: Budget, depth: int) -> bool:
    """Meet each ingress's goal in turn, up to `depth` failures. Say whether the budget lasted."""
    budget.moves[0] = 0
    for with_current in (NO, YES):
        if with_current and checker.model.further[0] == NO_GOAL:
            break
        clear(checker.proved_below)
        for ingress in search.graph.ingresses:
            # The current failures may lose a packet with no further one.
            failures = min(1, checker.model.further[0]) if with_current else 1
            while True:
                if not _save_lost_packets(search, budget):
                    return False
                wanted = search.goals.wanted[ingress]
                most = checker.model.further[0] if with_current else min(depth, wanted)
                if wanted == NO_GOAL or failures > most:
                    break
                if not _learn_counterexample(search, checker, ingress, failures, with_current):
                    failures += 1
    return True


@inlined
def _save_lost_packets(search: Search, budget: Budget) -> bool:
    """Make moves until no known failure set breaks a goal. Say whether the budget lasted."""
    sets, effort = search.sets, search.scratch.effort
    while sets.total_misses[0]:
        if budget.left[0] <= 0 and not budget.may_lower_goals:
            return False
        effort_before = effort[0]
        ingress, failure_set = pick_lost_packet(search)
        is_required = has_at_most(sets, failure_set, search.goals.required[ingress])
        reserve = 0 if is_required else budget.reserve
        patience = budget.patience if budget.left[0] > reserve else 0
        state = propose_best_move(search, ingress, failure_set, patience)
        if state != NONE:
            apply_proposal(search, state)
            budget.moves[0] += 1
        budget.left[0] -= effort[0] - effort_before
    if budget.moves[0]:
        clear(sets.stuck[: sets.size[0]])
    return True


@inlined
def _learn_counterexample(
    search: Search, checker: Checker, ingress: int, failures: int, with_current: Flag
) -> bool:
    """Check one ingress. If a set loses its packet, add it to the known ones and return True."""
    scratch, effort_before = search.scratch, search.scratch.effort[0]
    found = find_counterexample(search, checker, ingress, failures, with_current)
    # Each move needs a new check, so checks that keep to their own limit can still have no end.
    if failures > USUAL_FAILURES and len(scratch.status) > _SURELY_ENDS_UP_TO:
        checker.deep_steps[ingress] += scratch.effort[0] - effort_before
        if checker.deep_steps[ingress] > _MAX_DEEP_CHECKS * checker.most_steps:
            raise TooMuchWork
    if found == NONE:
        return False
    # A set on top of the current failures counts as no failure, so that every goal takes it in.
    _add_marked_links(search, 0 if with_current else found)
    return True


@inner
def _add_marked_links(search: Search, failures: int) -> None:
    """Add the links that the check has left marked DOWN as a failure set, and unmark them."""
    sets, status = search.sets, search.scratch.status
    if sets.size[0] == len(sets.weight):  # full; the check will find again those that matter
        clear_sets(sets)
    word, mask = add_set(sets, failures)
    for link in range(len(status)):
        if status[link] == DOWN:
            sets.down[word, link] |= mask
        status[link] = UNKNOWN
    route_all(search, word, mask)
