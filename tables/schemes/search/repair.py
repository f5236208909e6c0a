"""The Python face of the compiled search. Work is counted, so no result depends on the clock."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from random import Random

import numpy as np

from .draft import Draft
from .kernel.arrays import MOST_FAILURES, Goals, Ints, new_pool, new_scratch
from .kernel.losses import mark_misses
from .kernel.refine import lower_loss, tidy
from .kernel.search import search_lists

_POOL_WORDS = 256
_SAMPLE_WORDS = 64


@dataclass(frozen=True)
class Goal:
    """The failures that packets should survive in the block that they enter at one switch."""

    required: int
    wanted: int
    sources: int = 1  # how many send such packets


class Repair:
    """Makes new orders from old ones, and keeps its pool of failure sets from call to call.

    Goals and failures are given by entry switch. They include a shortest failure-free route,
    unless `any_route` will do.
    """

    def __init__(self, draft: Draft, rng: Random, any_route: bool = False) -> None:
        self._draft, self._graph = draft, draft.graph
        if any_route:
            self._graph = draft.graph._replace(shortest=np.ones_like(draft.graph.shortest))
        self._links = len(draft.network.links)
        self._pool = new_pool(draft.graph, self._links, _POOL_WORDS)
        self._scratch = new_scratch(draft.graph, self._links, rng.getrandbits(62))

    def search(
        self, start: Ints, goals: Mapping[int, Goal], effort: int, affordable: int = 0
    ) -> Ints:
        """Leave few sources short. Up to `affordable` of them, any missed goal counts the same."""
        order, arrays = start.copy(), self._arrays(goals)
        search_lists(self._graph, order, arrays, self._pool, self._scratch, effort, affordable)
        return order

    def short_of(self, order: Ints, failures: Mapping[int, int]) -> set[int]:
        """Return the entries that do not survive their failures."""
        arrays = self._exactly(failures)
        mark_misses(self._graph, order, arrays, self._pool, self._scratch)
        return {entry for entry in failures if arrays.wanted[self._draft.entry_state(entry)] < 0}

    def tidy(self, start: Ints, survived: Mapping[int, int], effort: int, base: Ints) -> Ints:
        """Undo the changes from `base` that are not needed."""
        order, arrays = start.copy(), self._exactly(survived)
        tidy(self._graph, order, arrays, self._pool, self._scratch, effort, base)
        return order

    def lower_loss(self, start: Ints, survived: Mapping[int, int], effort: int) -> Ints:
        """Lose fewer packets under more failures than are survived."""
        order, arrays = start.copy(), self._exactly(survived)
        everyone = self._exactly(dict.fromkeys(self._draft.blocks, MOST_FAILURES))
        samples = new_pool(self._graph, self._links, _SAMPLE_WORDS)
        lower_loss(self._graph, order, arrays, self._pool, self._scratch, effort, everyone, samples)
        return order

    def _exactly(self, failures: Mapping[int, int]) -> Goals:
        return self._arrays({entry: Goal(count, count) for entry, count in failures.items()})

    def _arrays(self, goals: Mapping[int, Goal]) -> Goals:
        arrays = Goals(*(np.full(len(self._scratch.stamp), -1, np.int64) for _ in Goals._fields))
        most = min(self._links, MOST_FAILURES)
        for switch, goal in goals.items():
            entry = self._draft.entry_state(switch)
            arrays.required[entry] = min(goal.required, most)
            arrays.wanted[entry] = min(goal.wanted, most)
            arrays.sources[entry] = goal.sources
        return arrays
