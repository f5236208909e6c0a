"""The local search for lists that meet the goals.

Each move is judged by its price, and by its weighted effect on all sources in all of the pool's
scenarios. A scenario that stays stuck gains weight, until some move is worth its harm, or the
search loses patience and lowers the goal. Old gains fade.
"""

from __future__ import annotations

from sidestep.tables.limits import USUAL_FAILURES

from .arrays import (
    HOP,
    NO,
    WORD,
    YES,
    Goals,
    Graph,
    Ints,
    Pool,
    Prices,
    Scratch,
    Threats,
    TooMuchWork,
    Trail,
)
from .compiling import compiled, inner
from .losses import find_loss
from .moves import adopt, copy_list, draw, list_moves, lost_packet, position_taken, propose
from .pool import (
    BASE_WEIGHT,
    DOWN,
    clear,
    enrol,
    follow_proposal,
    forget,
    lost,
    lower_goal,
    route_new,
)
from .prices import differs, price_proposal, reprice

_NEVER = 1 << 60
_CURES_TRIED, _OTHERS_TRIED = 8, 3
_MAX_WEIGHT = 1_000_000
_MOST_PROOFS = 4  # of the greatest length
_SURELY_ENDS_UP_TO = 24  # links


@compiled
def restart(graph: Graph, order: Ints, pool: Pool, prices: Prices, scratch: Scratch) -> None:
    forget(pool)
    reprice(graph, order, prices, scratch)


@compiled
def go_back(
    graph: Graph, order: Ints, goals: Goals, pool: Pool, prices: Prices, scratch: Scratch, to: Ints
) -> None:
    for state in range(len(graph.first_slot) - 1):
        if differs(graph, order, to, state):
            copy_list(graph, scratch.proposal, to, state)
            adopt(graph, order, goals, pool, prices, scratch, state)


@compiled
def secure(
    graph: Graph,
    order: Ints,
    goals: Goals,
    pool: Pool,
    prices: Prices,
    scratch: Scratch,
    threats: Threats,
    trail: Trail,
    effort: int,
    patience: int,
) -> bool:
    """Go on until an exhaustive search finds no goal missed, and return True.

    Goals are lowered for scenarios heavier than `patience`, and once moves have used up `effort`.
    With no patience, none is lowered, and the search then returns False.
    """
    for scenario in range(pool.size[0]):
        pool.weight[scenario] = BASE_WEIGHT
    deepest, reserve = 0, 7 * effort // 8 if patience else 0
    for ingress in graph.ingresses:
        deepest = max(deepest, goals.wanted[ingress])
    # Small sets first: they are cheaper to find, and the larger ones contain them.
    depth, is_settled, ingresses = min(2, deepest), False, len(graph.ingresses)
    while not is_settled:
        is_settled = True
        # With links given as down, each ingress has a second turn under those.
        for turn in range(ingresses * (1 + (threats.further[0] >= 0))):
            ingress, is_today = graph.ingresses[turn % ingresses], YES if turn >= ingresses else NO
            if not turn % ingresses:
                # After a move these proofs may be wrong, but then there is another pass.
                clear(trail.proved)
            failures = min(1, threats.further[0]) if is_today else 1
            while True:
                while pool.misses[-1]:
                    if effort <= 0 and not patience:
                        return False
                    before = scratch.effort[0]
                    missing, scenario = lost_packet(graph, goals, pool, scratch)
                    level = pool.up_to[scenario // WORD, goals.required[missing] + 1]
                    is_required = level >> scenario % WORD & 1
                    limit = (patience or _NEVER) if effort > (0 if is_required else reserve) else 0
                    state = best_move(
                        graph, order, goals, pool, prices, scratch, missing, scenario, limit
                    )
                    if state >= 0:
                        adopt(graph, order, goals, pool, prices, scratch, state)
                        is_settled = False
                    effort -= scratch.effort[0] - before
                if not is_settled:
                    clear(pool.stuck[: pool.size[0]])
                most = threats.further[0] if is_today else min(depth, goals.wanted[ingress])
                if failures > most or goals.wanted[ingress] < 0:
                    break
                before = scratch.effort[0]
                found = find_loss(
                    graph, order, threats, scratch, trail, ingress, failures, is_today
                )
                # Each move needs a new proof, so proofs within the limit can still have no end.
                if failures > USUAL_FAILURES and len(scratch.status) > _SURELY_ENDS_UP_TO:
                    trail.deep_steps[ingress] += scratch.effort[0] - before
                    if trail.deep_steps[ingress] > _MOST_PROOFS * trail.most_steps[0]:
                        raise TooMuchWork
                if found >= 0:
                    # Today's scenarios count as no failure, which every goal takes in.
                    _admit(graph, order, goals, pool, scratch, 0 if is_today else found)
                else:
                    failures += 1
        if depth < deepest:
            depth, is_settled = deepest, False
    return True


@inner
def _admit(
    graph: Graph, order: Ints, goals: Goals, pool: Pool, scratch: Scratch, failures: int
) -> None:
    """Add the scenario in which the links marked in `scratch.status` are down."""
    if pool.size[0] == len(pool.weight):
        forget(pool)
    word, bit = enrol(pool, failures)
    for link in range(len(scratch.status)):
        if scratch.status[link] == DOWN:
            pool.down[word, link] |= bit
        scratch.status[link] = 0
    route_new(graph, order, goals, pool, scratch, word, bit)


@inner
def best_move(
    graph: Graph,
    order: Ints,
    goals: Goals,
    pool: Pool,
    prices: Prices,
    scratch: Scratch,
    ingress: int,
    scenario: int,
    limit: int,
) -> int:
    """Propose a list that may save one lost packet, and return its state; or else -1."""
    cures, others = list_moves(graph, order, pool, scratch, ingress, scenario, _OTHERS_TRIED)
    cures = min(cures, _CURES_TRIED)
    best_gain, best = -_NEVER, 0
    # A move that does not save the packet may be the first of two that do.
    for attempt in range(cures + min(others, _OTHERS_TRIED) if limit else 0):
        move = attempt if attempt < cures else len(scratch.moves) - 1 - (attempt - cures)
        state = propose(graph, order, scratch, move)
        saved, broken = follow_proposal(graph, goals, pool, scratch, state, NO)
        price = price_proposal(graph, order, prices, scratch, state, NO)
        if attempt >= cures:
            saved += pool.weight[scenario] * goals.sources[ingress]
        gain = (saved - broken) * HOP - price * prices.exchange[0]
        if gain > best_gain:
            best_gain, best = gain, move
    if best_gain <= 0 or best >= cures:
        is_hopeless = not cures + others and limit < _NEVER
        pool.stuck[scenario] += 1
        if pool.stuck[scenario] > limit or is_hopeless:
            state = _toward_safety(graph, order, pool, prices, scratch, ingress, scenario)
            if state < 0:
                give_up(graph, order, goals, pool, scratch, ingress, scenario)
            return state
        _raise_weight(pool, scratch, scenario)
    if best_gain < 0 or (best_gain == 0 and draw(scratch, 2)):
        return -1
    return propose(graph, order, scratch, best)


@inner
def _toward_safety(
    graph: Graph,
    order: Ints,
    pool: Pool,
    prices: Prices,
    scratch: Scratch,
    ingress: int,
    scenario: int,
) -> int:
    """Propose for good a list of a safe base that saves the packet from one failure; or else -1."""
    word, bit = scenario // WORD, 1 << scenario % WORD
    if not prices.is_base_safe[0] or not pool.up_to[word, 2] & bit:
        return -1
    scratch.effort[0] += 1
    state, walk, changed = ingress, scratch.effort[0], -1
    while state != len(graph.first_slot) - 2:
        if scratch.stamp[state] == walk:
            return -1  # a hazard
        scratch.stamp[state] = walk
        slot = prices.base[position_taken(graph, prices.base, pool, state, scenario)]
        if changed < 0 and slot != order[position_taken(graph, order, pool, state, scenario)]:
            changed = state
        state = graph.following[slot]
    copy_list(graph, scratch.proposal, prices.base, changed)
    scratch.frozen[changed] = len(order)
    return changed


@inner
def _raise_weight(pool: Pool, scratch: Scratch, scenario: int) -> None:
    weight = pool.weight
    weight[scenario] += BASE_WEIGHT + weight[scenario] // 7
    if weight[scenario] > _MAX_WEIGHT:
        weight[scenario] = BASE_WEIGHT
    if not draw(scratch, 10):
        for other in range(pool.size[0]):
            weight[other] -= (weight[other] - BASE_WEIGHT + 9) // 10
        scratch.effort[0] += pool.size[0] // 8


@inner
def give_up(
    graph: Graph,
    order: Ints,
    goals: Goals,
    pool: Pool,
    scratch: Scratch,
    ingress: int,
    scenario: int,
) -> None:
    """Give up the lost packet, or else fewer sources whose failure-free route is in its way."""
    word, bit, arrived = scenario // WORD, 1 << scenario % WORD, len(graph.first_slot) - 2
    passing, fewest, obstacle = scratch.reached, 0, -1
    for each in graph.ingresses:
        if lost(pool, word, each, goals.required[each]) & bit:
            fewest += goals.sources[each]
        state = each
        while goals.wanted[each] >= 0 and state != arrived and scratch.frozen[state]:
            passing[state] += goals.sources[each]
            state = graph.following[order[graph.first_slot[state]]]
    scratch.effort[0] += 1
    state, walk = ingress, scratch.effort[0]
    while scratch.stamp[state] != walk:
        scratch.stamp[state], start = walk, graph.first_slot[state]
        taken = position_taken(graph, order, pool, state, scenario)
        if taken == start and scratch.frozen[state] == 1 and passing[state] < fewest:
            for slot in order[start + 1 : graph.first_slot[state + 1]]:
                is_live = ~pool.down[word, graph.link[slot]]
                if is_live & pool.arrives[word, graph.following[slot]] & bit:
                    fewest, obstacle = passing[state], state
        state = graph.following[order[taken]]
    clear(passing)
    scratch.effort[0] += 4 * len(graph.ingresses)
    if obstacle < 0:
        for each in graph.ingresses:
            if lost(pool, word, each, goals.wanted[each]) & bit:
                lower_goal(goals, pool, each, word, bit)
        for each in range(pool.size[0]):
            pool.weight[each], pool.stuck[each] = BASE_WEIGHT, 0
        return
    for each in graph.ingresses:
        state = each
        while goals.wanted[each] >= 0 and state != arrived and state != obstacle:
            state = graph.following[order[graph.first_slot[state]]]
        if state == obstacle and goals.wanted[each] >= 0:
            lower_goal(goals, pool, each, -1, 0)
    scratch.frozen[obstacle] = 0
    for each in range(pool.size[0]):
        pool.weight[each], pool.stuck[each] = BASE_WEIGHT, 0
