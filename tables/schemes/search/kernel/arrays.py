"""The flat arrays that the compiled search works on.

A *state* is a packet at a switch with its in-port. A *slot* is one alternative of one state. An
*entry* is the state of a packet that starts to cross a block. The last state means "arrived".
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sidestep.tables.errors import InputError
from sidestep.tables.limits import USUAL_FAILURES, search_steps

Ints = NDArray[np.int64]

WORD = 64  # scenarios to an integer
MOST_FAILURES = 62  # far beyond what an exhaustive search can reach
_DEEP_SEARCH = search_steps(USUAL_FAILURES + 1)
_STEPS_PER_PYTHON_STEP = 10


class Graph(NamedTuple):
    first_slot: Ints  # by state; its slots end where the next state's begin
    link: Ints  # by slot
    following: Ints  # by slot: the next state
    shortest: Ints  # by slot: 1 if it starts a shortest path
    first_feeder: Ints  # by state, into the next two: the slots that lead to it
    feeder_slot: Ints
    feeder_state: Ints
    entries: Ints  # nearest to the destination first


class Goals(NamedTuple):
    """By state. Packets from there should survive so many failures; -1 asks for nothing."""

    required: Ints
    wanted: Ints
    sources: Ints  # how many sources depend on that


class Pool(NamedTuple):
    """Failure sets, called scenarios. Each is one bit of a word, and the first index is the word.

    In scenario 0 nothing has failed, and only a shortest path counts as arriving.
    """

    size: Ints  # a single number
    weight: Ints  # by scenario, with no word index
    down: Ints  # by link
    up_to: Ints  # by a number of failures plus one: the scenarios with no more than that
    connected: Ints  # by state: a path is left
    taken: Ints  # by slot: it is its state's first live one
    arrives: Ints  # by state


class Scratch(NamedTuple):
    # single numbers
    effort: Ints  # the work done so far; as it only grows, it also serves as a fresh stamp
    most_for_one: Ints  # effort, in one entry's search beyond the usual failures
    random: Ints
    # by state
    pending: Ints
    reached: Ints
    queue: Ints
    touched: Ints
    stamp: Ints
    proved: Ints
    # by link
    status: Ints
    trail: Ints
    # by failure
    resume: Ints
    # by slot
    proposal: Ints
    best: Ints
    spare: Ints
    moves: Ints


class TooMuchWork(InputError):
    """Compiled code cannot put a message together."""

    def __str__(self) -> str:
        return str(_DEEP_SEARCH.refusal())


def _zeros(*shape: int) -> Ints:
    return np.zeros(shape, np.int64)


def new_pool(graph: Graph, links: int, words: int) -> Pool:
    states, slots = len(graph.first_slot) - 1, len(graph.link)
    by_word = (_zeros(words, size) for size in (links, MOST_FAILURES + 2, states, slots, states))
    return Pool(_zeros(1), np.ones(words * WORD, np.int64), *by_word)


def new_scratch(graph: Graph, links: int, seed: int) -> Scratch:
    states, slots = len(graph.first_slot) - 1, len(graph.link)
    return Scratch(
        effort=_zeros(1),
        most_for_one=_zeros(1) + _STEPS_PER_PYTHON_STEP * _DEEP_SEARCH.most,
        random=_zeros(1) + seed,
        pending=_zeros(states),
        reached=_zeros(states),
        queue=_zeros(2 << states.bit_length()),  # a ring, so a power of two
        touched=_zeros(states),
        stamp=_zeros(states),
        proved=_zeros(states),
        status=_zeros(links),
        trail=_zeros(links),
        resume=_zeros(MOST_FAILURES),
        proposal=_zeros(slots),
        best=_zeros(slots),
        spare=_zeros(slots),
        moves=_zeros(slots, 3),
    )
