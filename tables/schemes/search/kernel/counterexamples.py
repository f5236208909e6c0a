"""The exhaustive check: finds a set of failures that loses a packet although a path is left.

This is the verifier's search, compiled. It follows the packet, and branches on "down or up" only at
a link that the packet is about to cross. It guides the local search; no certificate rests on it.
"""

from __future__ import annotations

from sidestep.tables.errors import InputError
from sidestep.tables.limits import USUAL_FAILURES, search_steps

from .arrays import Checker, Ints, Scratch, Search, TransitionGraph, entry_range, new_stamp
from .compiling import inlined, inner
from .constants import DOWN, NONE, UNKNOWN, UP, Flag

DEEP_SEARCH_LIMIT = search_steps(USUAL_FAILURES + 1)


class TooMuchWork(InputError):
    """The check has passed its limit on steps. Compiled code cannot build the message itself."""

    def __str__(self) -> str:
        return str(DEEP_SEARCH_LIMIT.refusal())


@inlined
def find_counterexample(
    search: Search, checker: Checker, ingress: int, failures: int, with_current: Flag
) -> int:
    """Look for at most so many failures that lose the packet, and return their number or NONE.

    Their links are left marked DOWN in `status`. `with_current` adds the links that are down now.
    """
    graph, status = search.graph, search.scratch.status
    _mark_current(checker, status, with_current, DOWN)
    found = _try_links(search, checker, ingress, failures)
    if found != NONE:
        return found
    if failures == 1 and _try_risks(search, checker, ingress, with_current):
        return 1
    first = _first_live(graph, search.order, status, ingress)
    if first != NONE:
        following = graph.next_state[first]
        checker.proved_below[following] = max(checker.proved_below[following], failures + 1)
    _mark_current(checker, status, with_current, UNKNOWN)
    return NONE


@inlined
def _try_links(search: Search, checker: Checker, ingress: int, failures: int) -> int:
    """Try every set of at most so many links, depth first. Return a losing one's size, or NONE."""
    graph, order, scratch = search.graph, search.order, search.scratch
    status, model = scratch.status, checker.model
    state, failed, decided = ingress, 0, 0
    own_chain, effort = model.chain[ingress], scratch.effort[0]
    limit = effort + checker.most_steps
    while True:
        if failures > USUAL_FAILURES and effort > limit:
            raise TooMuchWork
        effort += 1
        stamp, hops = effort, 0
        # With nothing failed, a walk that joins a nearer source's proved route is safe too.
        while state != graph.arrived and (failed > 0 or checker.proved_below[state] <= failures):
            alternative = _first_live(graph, order, status, state)
            if alternative == NONE or scratch.stamp[state] == stamp:  # dropped, or in a loop
                scratch.effort[0] = effort
                if _has_path(graph, scratch, ingress):
                    return failed
                effort = scratch.effort[0]
                break
            link = graph.link[alternative]
            chain = model.skipped_in_chain[link]
            if failed < failures and status[link] == UNKNOWN and chain in (NONE, own_chain):
                # Try "down" first, and come back to this state for "up".
                status[link], checker.decided[decided], checker.resume[failed] = DOWN, link, state
                decided += 1
                failed += 1
                effort += 1
                stamp = effort
            else:
                scratch.stamp[state], state = stamp, graph.next_state[alternative]
                hops += 1
        effort += hops // 2
        # Backtrack to the last link that has not been tried "up".
        while decided and status[checker.decided[decided - 1]] == UP:
            decided -= 1
            status[checker.decided[decided]] = UNKNOWN
        if not decided:
            scratch.effort[0] = effort
            return NONE
        status[checker.decided[decided - 1]] = UP
        failed -= 1
        state = checker.resume[failed]


@inlined
def _try_risks(search: Search, checker: Checker, ingress: int, with_current: Flag) -> bool:
    """Say whether a risk loses the packet. Each is tried from where the route first meets it."""
    graph, order, scratch = search.graph, search.order, search.scratch
    status, model = scratch.status, checker.model
    stamp, state = new_stamp(scratch), ingress
    # A route round the current failures may pass a switch more than once.
    most_hops = graph.arrived if with_current else len(graph.ingresses)
    for _ in range(most_hops):
        first = _first_live(graph, order, status, state)
        if first == NONE:
            break
        link = graph.link[first]
        for risk in model.risk[model.first_risk[link] : model.first_risk[link + 1]]:
            if not model.is_checked[risk] or checker.tried[risk] == stamp:
                continue
            checker.tried[risk] = stamp
            links = model.member[model.first_member[risk] : model.first_member[risk + 1]]
            for each in links:
                status[each] = DOWN
            if not _arrives(graph, order, scratch, state) and _has_path(graph, scratch, ingress):
                return True
            for each in links:
                status[each] = UNKNOWN
            _mark_current(checker, status, with_current, DOWN)
        state = graph.next_state[first]
    return False


@inlined
def _mark_current(checker: Checker, status: Ints, with_current: Flag, value: int) -> None:
    if with_current:
        for link in checker.model.current:
            status[link] = value


@inlined
def _first_live(graph: TransitionGraph, order: Ints, status: Ints, state: int) -> int:
    """Return the alternative that the state takes, or NONE if it has no live one."""
    for position in entry_range(graph, state):
        if status[graph.link[order[position]]] != DOWN:
            return int(order[position])
    return NONE


@inlined
def _arrives(graph: TransitionGraph, order: Ints, scratch: Scratch, state: int) -> bool:
    stamp = new_stamp(scratch)
    while state != graph.arrived and scratch.stamp[state] != stamp:
        scratch.stamp[state] = stamp
        scratch.effort[0] += 1
        alternative = _first_live(graph, order, scratch.status, state)
        if alternative == NONE:
            return False
        state = graph.next_state[alternative]
    return state == graph.arrived


@inner
def _has_path(graph: TransitionGraph, scratch: Scratch, ingress: int) -> bool:
    """Say whether the links that are not marked DOWN still join the ingress to the exit."""
    stamp, stack = new_stamp(scratch), scratch.queue
    stack[0], height = ingress, 1
    while height:
        height -= 1
        state = stack[height]
        if state == graph.arrived:
            return True
        scratch.effort[0] += 1
        # Backwards, so that the shortest way on is popped first.
        start, end = graph.first_alternative[state], graph.first_alternative[state + 1]
        for alternative in range(end - 1, start - 1, -1):
            following = graph.next_state[alternative]
            is_live = scratch.status[graph.link[alternative]] != DOWN
            if is_live and scratch.stamp[following] != stamp:
                scratch.stamp[following], stack[height] = stamp, following
                height += 1
    return False
