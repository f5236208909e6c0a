"""Picks a lost packet, and the moves that might save it.

A move brings one alternative forward at one step of the packet's walk.
"""

from __future__ import annotations

from .arrays import WORD, Graph, Ints, Pool, Scratch
from .compiling import inner
from .pool import loses_any, lost, words_of


@inner
def draw(scratch: Scratch, count: int) -> int:
    """Return a number below `count`, from Knuth's 64-bit linear congruential generator."""
    scratch.random[0] = scratch.random[0] * 6364136223846793005 + 1442695040888963407
    return int(scratch.random[0] >> 33 & 0x7FFFFFFF) % count


@inner
def lost_packet(graph: Graph, pool: Pool, scratch: Scratch, failures: Ints) -> tuple[int, int]:
    """Return a random entry that misses its failures, or -1, and a scenario that shows it."""
    chosen, count = -1, 0
    for entry in graph.entries:
        if loses_any(pool, entry, failures[entry]):
            count += 1
            if not draw(scratch, count):
                chosen = entry
    scratch.effort[0] += len(graph.entries) * words_of(pool) // 8
    scenario = count = 0
    for word in range(words_of(pool) if chosen >= 0 else 0):
        scenarios = lost(pool, word, chosen, failures[chosen])
        for bit in range(WORD if scenarios else 0):
            if scenarios >> bit & 1:
                count += 1
                if not draw(scratch, count):
                    scenario = word * WORD + bit
    return chosen, scenario


@inner
def list_moves(
    graph: Graph, order: Ints, pool: Pool, scratch: Scratch, state: int, scenario: int
) -> tuple[int, int]:
    """List the live alternatives that a lost packet passes by, as (state, position, later one).

    Cures, which arrive, fill `scratch.moves` from the front in random order. The others fill it
    from the back. Returns how many there are of each.
    """
    word, bit, moves = scenario // WORD, scenario % WORD, scratch.moves
    scratch.effort[0] += 1
    walk = scratch.effort[0]
    cures = others = 0
    while scratch.stamp[state] != walk:
        scratch.stamp[state] = walk
        scratch.effort[0] += 1
        start, end = graph.first_slot[state], graph.first_slot[state + 1]
        taken = start
        while pool.down[word, graph.link[order[taken]]] >> bit & 1:
            taken += 1
        for later in range(taken + 1, end):
            slot = order[later]
            usable = scenario > 0 or graph.shortest[slot] > 0
            if pool.down[word, graph.link[slot]] >> bit & 1 or not usable:
                continue
            if pool.arrives[word, graph.following[slot]] >> bit & 1:
                row = draw(scratch, cures + 1)
                for field in range(3):
                    moves[cures, field] = moves[row, field]
                cures += 1
            elif end - start > 2 or slot < order[taken]:  # never turn back mid-chain for nothing
                others += 1
                row = len(moves) - others
            else:
                continue
            moves[row, 0], moves[row, 1], moves[row, 2] = state, taken, later
        if scenario or graph.shortest[order[taken]]:
            state = graph.following[order[taken]]
    return cures, others


@inner
def propose(graph: Graph, order: Ints, scratch: Scratch, move: int) -> int:
    """Write the move's new list into `scratch.proposal`, and return its state."""
    state, taken, later = scratch.moves[move, 0], scratch.moves[move, 1], scratch.moves[move, 2]
    for position in range(graph.first_slot[state], graph.first_slot[state + 1]):
        scratch.proposal[position] = order[position - (taken < position <= later)]
    scratch.proposal[taken] = order[later]
    return int(state)
