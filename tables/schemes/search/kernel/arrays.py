"""The flat arrays that the compiled search works on, for one block.

A *state* is a packet at a switch, together with its in-port. Each state has one entry. A packet
that enters the block starts in the *ingress state* of that switch. The compiled code has no numbers
for switches, so in this folder a variable named `ingress` holds that state.

The alternatives of all entries are numbered in one sequence, entry after entry. An *order* is an
array of those numbers, in which each entry's range of *positions* is sorted by preference. So an
order holds all entries of the block, and it is what the search changes.

A field named `first_x` indexes the field after it, as in a compressed sparse row matrix: the items
of `n` are those from `first_x[n]` up to `first_x[n + 1]`.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .compiling import inlined

Ints = NDArray[np.int64]
Cell = Ints  # one number that compiled code can change, as `cell[0]`


class TransitionGraph(NamedTuple):
    """The states of a block, and the alternatives that lead from one state to the next."""

    arrived: int  # the last state: the packet is at the block's exit
    ingresses: Ints  # the ingress states, nearest to the exit first
    first_alternative: Ints  # by state
    link: Ints  # by alternative
    next_state: Ints  # by alternative
    first_incoming: Ints  # by state
    incoming_alternative: Ints
    incoming_state: Ints  # whose entry has that alternative


class FailureModel(NamedTuple):
    """What may fail.

    A *risk* is a set of links that fail together and count as one failure: those of a switch, or of
    a shared-risk group. A *chain* is a path of switches that have two links each. To a packet from
    elsewhere all inner links of a chain are alike, so the check fails only one of them.
    """

    first_risk: Ints  # by link
    risk: Ints
    first_member: Ints  # by risk
    member: Ints  # a link
    is_checked: Ints  # by risk
    skipped_in_chain: Ints  # by link: the chain in which another link stands for it, or NONE
    chain: Ints  # by ingress, or NONE
    current: Ints  # the links that are down now
    further: Cell  # the failures to survive on top of those, or NO_GOAL


class Goals(NamedTuple):
    """How many failures the packets from each state should survive. Only ingresses have goals."""

    required: Ints  # the target
    wanted: Ints  # at least as many: tried for too, with less effort
    sources: Ints  # how many sources send such packets


class FailureSets(NamedTuple):
    """Sets of failed links, and what becomes of every packet under each of them.

    Set `n` is bit `n % WORD` of word `n // WORD`. The last five fields hold masks of such bits, and
    have the word as their first index.
    """

    size: Cell
    total_misses: Cell
    misses: Ints  # by state: under how many sets it misses its goal
    weight: Ints  # by set
    stuck: Ints  # by set: how often no move has helped
    down: Ints  # by link
    fewer_than: Ints  # by a number of failures: the sets that have fewer
    connected: Ints  # by state: a path to the exit is left
    taken: Ints  # by alternative: it is the first live one of its entry
    arrives: Ints  # by state


class Costs(NamedTuple):
    """What an order costs: the length of its detours, and its entries that differ from a reference.

    There is one detour for each state of a failure-free route, in which that state's first link is
    down. Its length is counted from that state on, since no move changes the part before.
    """

    total: Cell
    weight_per_hop: Cell  # the weight of lost packets that is worth a hop of cost
    is_reference_safe: Cell  # whether `reference` takes every source round any one failed link
    reference: Ints  # the order to stay close to
    of_entry: Ints  # by state: the cost of differing from `reference` there
    length: Ints  # by alternative
    next_ingress: Ints  # by alternative: the ingress state of the switch that it leads to
    # by detour
    start: Ints
    down: Ints
    sources: Ints
    walked: Ints
    shortest: Ints  # the least that it could walk; 0 until that is measured
    visits: Ints  # by word and state: a bit for each detour that may pass; detours share bits


class Scratch(NamedTuple):
    """Working memory, since compiled code allocates none."""

    effort: Cell  # the steps taken so far
    random: Cell
    # by state
    pending: Ints
    reached: Ints
    touched: Ints
    stamp: Ints  # of the last traversal that visited it; see `new_stamp`
    frozen: Ints  # so many alternatives at the front of its entry must stay; INFINITE for all
    queue: Ints  # a ring buffer, so its length is a power of two
    status: Ints  # by link: UNKNOWN, DOWN or UP
    proposal: Ints  # an order, of which only the entry under consideration is filled in
    moves: Ints  # see `moves.py`


class Search(NamedTuple):
    """One run of the search: the order that it changes, and all that it keeps up to date."""

    graph: TransitionGraph
    order: Ints
    goals: Goals
    sets: FailureSets
    costs: Costs
    scratch: Scratch


class Checker(NamedTuple):
    """The memory of the exhaustive check for counterexamples."""

    model: FailureModel
    most_steps: int  # for one check of more than the usual failures
    deep_steps: Ints  # by ingress: the steps of all such checks together
    proved_below: Ints  # by state: it is known to survive fewer failures than this
    decided: Ints  # a stack of the links that are assumed DOWN or UP
    resume: Ints  # a stack of the states at which the packet met each DOWN link
    tried: Ints  # by risk: a stamp


class Budget(NamedTuple):
    """How long `meet_goals` may try before it lowers a goal."""

    left: Cell  # the effort that moves may still take
    reserve: int  # the last part of that effort, which only required goals get
    patience: int  # the most attempts that one failure set may stay stuck for
    may_lower_goals: bool
    moves: Cell  # made in the current pass


class UndoLog(NamedTuple):
    """What it takes to undo a series of moves."""

    size: Cell
    states: Ints  # those whose entries have changed
    frozen: Ints  # by state: what it was before, or NONE if its entry has not changed
    order: Ints  # the changed entries, as they were before


def zeros(*shape: int) -> Ints:
    return np.zeros(shape, np.int64)


def cell(value: int = 0) -> Cell:
    return np.array([value], np.int64)


@inlined
def entry_range(graph: TransitionGraph, state: int) -> range:
    """Return the positions of a state's entry, which are also the numbers of its alternatives."""
    return range(graph.first_alternative[state], graph.first_alternative[state + 1])


@inlined
def copy_entry(graph: TransitionGraph, target: Ints, source: Ints, state: int) -> None:
    for position in entry_range(graph, state):
        target[position] = source[position]


@inlined
def entry_differs(graph: TransitionGraph, order: Ints, other: Ints, state: int) -> bool:
    for position in entry_range(graph, state):  # noqa: SIM110 (Numba has no `any` of a generator)
        if order[position] != other[position]:
            return True
    return False


@inlined
def clear(values: Ints) -> None:
    for index in range(len(values)):
        values[index] = 0


@inlined
def new_stamp(scratch: Scratch) -> int:
    """Return a number that no state is stamped with yet. The effort serves, as it only grows."""
    scratch.effort[0] += 1
    return int(scratch.effort[0])


@inlined
def random_below(scratch: Scratch, count: int) -> int:
    """Return a number below `count`, from Knuth's 64-bit linear congruential generator."""
    scratch.random[0] = scratch.random[0] * 6364136223846793005 + 1442695040888963407
    return int(scratch.random[0] >> 33 & 0x7FFFFFFF) * count >> 31
