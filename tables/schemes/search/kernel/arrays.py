"""The flat arrays that the compiled search works on, for one block.

A *state* is a packet at a switch with its in-port. A *slot* is one alternative of one state. An
*ingress* is the state of a packet that starts to cross the block. The last state means "arrived".
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sidestep.tables.errors import InputError
from sidestep.tables.limits import USUAL_FAILURES, search_steps

Ints = NDArray[np.int64]
# Numba compiles a function again for each plain literal that it is called with.
Flag = np.bool_
YES, NO = np.True_, np.False_

WORD = 64  # scenarios to an integer
HOP = 1024  # the length of an average link
MOST_FAILURES = 62  # far beyond what an exhaustive search can reach
_DEEP_SEARCH = search_steps(USUAL_FAILURES + 1)
_STEPS_PER_PYTHON_STEP = 10
_VISIT_WORDS = 16


class Graph(NamedTuple):
    first_slot: Ints  # by state; its slots end where the next state's begin
    link: Ints  # by slot
    following: Ints  # by slot: the next state
    first_feeder: Ints  # by state, into the next two: the slots that lead to it
    feeder_slot: Ints
    feeder_state: Ints
    ingresses: Ints  # nearest to the exit first


class Threats(NamedTuple):
    """What may fail. A *hazard* is a set of links that fail together, and count as one failure."""

    first_hazard: Ints  # by link, into the next: the hazards that it is part of
    hazard: Ints
    first_member: Ints  # by hazard, into the next: its links
    member: Ints
    heeded: Ints  # by hazard: 1 or 0
    # To a packet from elsewhere, the inner links of a chain are all alike, so one stands for all.
    spared_in: Ints  # by link: the chain in which another stands for it, or -1
    chain: Ints  # by state: the chain that it is on, or -1
    given: Ints  # links that are down today
    further: Ints  # a single number: the failures to survive on top of those, or -1


class Goals(NamedTuple):
    """By state. Packets from there should survive so many failures; -1 asks for nothing."""

    required: Ints
    wanted: Ints
    sources: Ints  # how many sources depend on that


class Pool(NamedTuple):
    """Failure sets, called scenarios. Each is a bit of a word, which is the first index."""

    size: Ints  # a single number
    misses: Ints  # by state: the scenarios that break its goal; the last holds the sum
    weight: Ints  # by scenario, with no word index
    stuck: Ints  # likewise: how often no move has helped
    down: Ints  # by link
    up_to: Ints  # by a number of failures plus one: the scenarios with no more than that
    connected: Ints  # by state: a path is left
    taken: Ints  # by slot: it is its state's first live one
    arrives: Ints  # by state


class Prices(NamedTuple):
    """What lists cost: their detours, and their entries.

    A *case* is a state of a failure-free route, with the link of its first choice down.
    """

    total: Ints  # a single number
    exchange: Ints  # a single number: the weight of scenarios that is worth one hop
    is_base_safe: Ints  # a single number: 1 if the base takes all sources round any one link
    of_entry: Ints  # by state, if its list differs from the base
    base: Ints  # by slot
    length: Ints  # by slot
    ahead: Ints  # by slot: the ingress of the switch that it leads to
    # by case
    start: Ints
    down: Ints
    sources: Ints
    walked: Ints
    best: Ints  # the shortest repair, or 0 until that is needed
    visits: Ints  # by word and state: a bit for each case that may pass it; cases share bits


class Scratch(NamedTuple):
    # single numbers
    effort: Ints  # the work done so far; as it only grows, it also serves as a fresh stamp
    random: Ints
    # by state
    pending: Ints
    reached: Ints
    queue: Ints
    touched: Ints
    stamp: Ints
    frozen: Ints  # so many alternatives at the front of its list must stay
    # by link
    status: Ints
    # by slot
    proposal: Ints
    moves: Ints


class Trail(NamedTuple):
    """Where an exhaustive search is."""

    most_steps: Ints  # a single number, for one ingress beyond the usual failures
    deep_steps: Ints  # by ingress: all that it has taken beyond the usual failures
    proved: Ints  # by state
    decided: Ints  # links
    resume: Ints  # by failure
    tried: Ints  # by hazard: a stamp


class Trial(NamedTuple):
    """What it takes to undo a series of moves."""

    size: Ints  # a single number
    states: Ints  # those changed
    frozen: Ints  # by state: what it was before, or -1 if it has not changed
    lists: Ints  # by slot
    distance: Ints  # by ingress


class TooMuchWork(InputError):
    """Compiled code cannot put a message together."""

    def __str__(self) -> str:
        return str(_DEEP_SEARCH.refusal())


def zeros(*shape: int) -> Ints:
    return np.zeros(shape, np.int64)


def _sizes(graph: Graph) -> tuple[int, int]:
    return len(graph.first_slot) - 1, len(graph.link)


def new_pool(graph: Graph, links: int, words: int) -> Pool:
    states, slots = _sizes(graph)
    by_word = (zeros(words, size) for size in (links, MOST_FAILURES + 2, states, slots, states))
    return Pool(zeros(1), zeros(states), zeros(words * WORD), zeros(words * WORD), *by_word)


def new_visits(graph: Graph, cases: int) -> Ints:
    return zeros(min(cases // WORD + 1, _VISIT_WORDS), _sizes(graph)[0])


def new_scratch(graph: Graph, links: int, seed: int) -> Scratch:
    states, slots = _sizes(graph)
    return Scratch(
        effort=zeros(1),
        random=zeros(1) + seed,
        pending=zeros(states),
        reached=zeros(states),
        queue=zeros(2 << states.bit_length()),  # a ring, so a power of two
        touched=zeros(states),
        stamp=zeros(states),
        frozen=zeros(states),
        status=zeros(links),
        proposal=zeros(slots),
        moves=zeros(slots, 3),
    )


def new_trail(graph: Graph, threats: Threats) -> Trail:
    return Trail(
        most_steps=zeros(1) + _STEPS_PER_PYTHON_STEP * _DEEP_SEARCH.most,
        deep_steps=zeros(_sizes(graph)[0]),
        proved=zeros(_sizes(graph)[0]),
        decided=zeros(len(threats.spared_in)),
        resume=zeros(MOST_FAILURES),
        tried=zeros(len(threats.heeded)),
    )


def new_trial(graph: Graph) -> Trial:
    states, slots = _sizes(graph)
    return Trial(zeros(1), zeros(states), zeros(states) - 1, zeros(slots), zeros(states))
