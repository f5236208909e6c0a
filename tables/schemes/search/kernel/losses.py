"""Finds failures that lose a packet, for the pool.

This is the verifier's lazy search, compiled, and stopping at the first find. Certificates never
rest on it.
"""

from __future__ import annotations

from sidestep.tables.limits import USUAL_FAILURES

from .arrays import Flag, Graph, Ints, Scratch, Threats, TooMuchWork, Trail
from .compiling import inlined, inner
from .pool import DOWN, UP


@inner
def find_loss(
    graph: Graph,
    order: Ints,
    threats: Threats,
    scratch: Scratch,
    trail: Trail,
    ingress: int,
    failures: int,
    is_today: Flag,
) -> int:
    """Return how many failures lose the packet, and mark their links in `status`; or else -1.

    If it `is_today`, the given links are down besides.
    """
    _mark_given(threats, scratch, is_today, DOWN)
    status, stamp, arrived = scratch.status, scratch.stamp, len(graph.first_slot) - 2
    state, failed, decided = ingress, 0, 0
    own_chain, effort = threats.chain[ingress], scratch.effort[0]
    limit = effort + trail.most_steps[0]
    while True:
        if failures > USUAL_FAILURES and effort > limit:
            raise TooMuchWork
        effort += 1
        walk, hops = effort, 0  # a stamp never used before
        # With nothing failed, a walk that joins a nearer source's proved route is safe too.
        while state != arrived and (failed or trail.proved[state] <= failures):
            slot = _first_live(graph, order, status, state)
            if slot < 0 or stamp[state] == walk:
                scratch.effort[0] = effort
                if _has_path(graph, scratch, ingress):
                    return failed
                effort = scratch.effort[0]
                break
            link = graph.link[slot]
            spared_in = threats.spared_in[link]
            if failed < failures and not status[link] and (spared_in < 0 or spared_in == own_chain):
                # Try "down" first, and come back to this state for "up".
                status[link], trail.decided[decided], trail.resume[failed] = DOWN, link, state
                decided += 1
                failed += 1
                effort += 1
                walk = effort
            else:
                stamp[state], state = walk, graph.following[slot]
                hops += 1
        effort += hops // 2
        while decided and status[trail.decided[decided - 1]] == UP:
            decided -= 1
            status[trail.decided[decided]] = 0
        if not decided:
            break
        status[trail.decided[decided - 1]] = UP
        failed -= 1
        state = trail.resume[failed]
    scratch.effort[0] = effort
    if failures == 1 and _find_hazard(graph, order, threats, scratch, trail, ingress, is_today):
        return 1
    slot = _first_live(graph, order, status, ingress)
    if slot >= 0:
        trail.proved[graph.following[slot]] = max(trail.proved[graph.following[slot]], failures + 1)
    _mark_given(threats, scratch, is_today, 0)
    return -1


@inlined
def _mark_given(threats: Threats, scratch: Scratch, is_today: Flag, status: int) -> None:
    for index in range(len(threats.given) if is_today else 0):
        scratch.status[threats.given[index]] = status


@inlined
def _first_live(graph: Graph, order: Ints, status: Ints, state: int) -> int:
    for position in range(graph.first_slot[state], graph.first_slot[state + 1]):
        if status[graph.link[order[position]]] != DOWN:
            return int(order[position])
    return -1


@inlined
def _find_hazard(
    graph: Graph,
    order: Ints,
    threats: Threats,
    scratch: Scratch,
    trail: Trail,
    ingress: int,
    is_today: Flag,
) -> bool:
    """Try each hazard from where the packet's route first meets it."""
    status, arrived = scratch.status, len(graph.first_slot) - 2
    scratch.effort[0] += 1
    search, start = scratch.effort[0], ingress
    for _ in range(arrived if is_today else len(graph.ingresses)):
        first = _first_live(graph, order, status, start)
        if first < 0:
            break
        link = graph.link[first]
        for hazard in threats.hazard[threats.first_hazard[link] : threats.first_hazard[link + 1]]:
            if not threats.heeded[hazard] or trail.tried[hazard] == search:
                continue
            trail.tried[hazard] = search
            links = threats.member[threats.first_member[hazard] : threats.first_member[hazard + 1]]
            for each in links:
                status[each] = DOWN
            scratch.effort[0] += 1
            state, walk = start, scratch.effort[0]
            while state != arrived and scratch.stamp[state] != walk:
                scratch.stamp[state], slot = walk, _first_live(graph, order, status, state)
                state = graph.following[slot] if slot >= 0 else state
                scratch.effort[0] += 1
            if state != arrived and _has_path(graph, scratch, ingress):
                return True
            for each in links:
                status[each] = 0
            _mark_given(threats, scratch, is_today, DOWN)
        start = graph.following[first]
    return False


@inner
def _has_path(graph: Graph, scratch: Scratch, ingress: int) -> bool:
    scratch.effort[0] += 1
    search, stack = scratch.effort[0], scratch.queue
    stack[0], height = ingress, 1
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
