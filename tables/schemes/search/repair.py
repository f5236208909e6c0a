"""The Python face of the compiled search. Work is counted, so no result depends on the clock."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from random import Random

import numpy as np

from .draft import Draft
from .kernel import refine, search
from .kernel.arrays import (
    HOP,
    MOST_FAILURES,
    Goals,
    Ints,
    Prices,
    new_pool,
    new_scratch,
    new_trail,
    new_trial,
    new_visits,
    zeros,
)

_POOL_WORDS, _SAMPLE_WORDS = 256, 16
_TIDYING_TRIES = 30
_ENTRY = 3 * HOP  # the price of an entry for one source
# The weight of lost packets that is worth a hop: little while goals are unmet, and more afterwards.
_SECURING, _REFINING = 2, 20


@dataclass(frozen=True)
class Goal:
    """The failures that packets should survive in the block that they enter at one switch."""

    required: int
    wanted: int
    sources: int = 1  # how many send such packets


class Repair:
    """Works on one `order` at a time. A goal of one failure or more takes in the hazards."""

    def __init__(
        self, draft: Draft, hazards: Sequence[Iterable[int]], rng: Random, given: Iterable[int] = ()
    ) -> None:
        """The `given` links are down today."""
        graph, links = draft.graph, draft.link_count
        self._draft, self._threats = draft, draft.threats(hazards, given)
        self._pool = new_pool(graph, links, _POOL_WORDS)
        self._samples = new_pool(graph, links, _SAMPLE_WORDS)
        self._scratch = new_scratch(graph, links, rng.getrandbits(62))
        self._trail, self._trial = new_trail(graph, self._threats), new_trial(graph)

    def start(
        self,
        order: Ints,
        goals: Mapping[int, Goal],
        traffic: Mapping[int, int],
        base: Ints | None = None,
        ignored: Iterable[int] = (),
        further: int = -1,
    ) -> None:
        """Begin anew, with goals by ingress switch, and without the `ignored` hazards.

        `traffic` has the sources that pass each state with nothing failed. Those states keep their
        first choices, and their detours are priced. So is each list that differs from `base`.
        With no base, `order` must take every source round any one link. Each ingress that has a
        goal should also survive the given links together with any `further` ones.
        """
        draft, states = self._draft, np.fromiter(traffic, np.int64)
        self.order, self._asked, self._goals = order.copy(), goals, self._arrays(goals)
        self._threats.further[0] = further
        self._threats.heeded[:] = 1
        self._threats.heeded[list(ignored)] = 0
        self._scratch.frozen[:] = draft.settled
        self._scratch.frozen[states] = np.maximum(draft.settled[states], 1)
        self._prices = prices = Prices(
            total=zeros(1),
            exchange=zeros(1) + _REFINING,
            is_base_safe=zeros(1) + (base is None),
            of_entry=zeros(len(draft.settled)) + (0 if base is None else _ENTRY),
            base=(order if base is None else base).copy(),
            length=draft.lengths,
            ahead=draft.ahead,
            start=states,
            down=draft.graph.link[order[draft.graph.first_slot[states]]],
            sources=np.fromiter(traffic.values(), np.int64),
            walked=zeros(len(states)),
            best=zeros(len(states)),
            visits=new_visits(draft.graph, len(states)),
        )
        self._work = draft.graph, self.order, self._goals, self._pool, prices, self._scratch
        search.restart(draft.graph, self.order, self._pool, prices, self._scratch)

    @property
    def price(self) -> int:
        return int(self._prices.total[0])

    def lean_toward(self, base: Ints, sources: Ints) -> None:
        """From now on, a list that differs from `base` costs an entry for each of its `sources`."""
        self._prices.base[:], self._prices.of_entry[:] = base, sources * _ENTRY
        self._prices.is_base_safe[0] = 0

    def secure(self, effort: int, patience: int) -> set[int]:
        """Meet the goals, and return the ingresses that were given up to do so.

        A goal is lowered when so many moves in an entry have not saved one of its packets.
        """
        frozen = self._scratch.frozen.copy()
        self._prices.exchange[0] = _SECURING
        search.secure(*self._work, self._threats, self._trail, effort, patience)
        self._prices.exchange[0] = _REFINING
        np.minimum(self._scratch.frozen, frozen, out=self._scratch.frozen)
        return self.short_of(self._asked)

    def short_of(self, goals: Mapping[int, Goal]) -> set[int]:
        """Return the ingresses that were secured for fewer failures than these goals require."""
        is_short = self._goals.wanted < self._arrays(goals).required
        return {at for at in goals if is_short[self._draft.ingress(at)]}

    def cheapen(self, effort: int) -> None:
        """Shorten detours, and drop entries. `resecure` must follow."""
        refine.cheapen(*self._work, self._trial, effort)

    def lower_loss(self, effort: int) -> None:
        """Lose fewer packets under many random failures. `resecure` must follow."""
        everyone = self._arrays({at: Goal(0, 1, x.sources) for at, x in self._asked.items()})
        refine.lower_loss(*self._work, everyone, self._samples, effort)

    def resecure(self, effort: int, secured: Ints) -> None:
        """Meet the goals again, or else go back to an order that did."""
        if not search.secure(*self._work, self._threats, self._trail, effort, 0):
            self.go_back(secured)

    def tidy(self) -> None:
        """Drop the entries that no goal needs. Each failure to do so teaches the pool."""
        secured = self.order.copy()
        for _ in range(_TIDYING_TRIES):
            changed = refine.tidy(*self._work)
            if not changed or search.secure(*self._work, self._threats, self._trail, 0, 0):
                break
            self.go_back(secured)

    def go_back(self, order: Ints) -> None:
        search.go_back(*self._work, order)

    def _arrays(self, goals: Mapping[int, Goal]) -> Goals:
        arrays = Goals(*np.full((3, len(self._scratch.stamp)), -1, np.int64))
        most = min(self._draft.link_count, MOST_FAILURES)
        ingresses = list(map(self._draft.ingress, goals))
        arrays.required[ingresses] = [min(goal.required, most) for goal in goals.values()]
        arrays.wanted[ingresses] = [min(goal.wanted, most) for goal in goals.values()]
        arrays.sources[ingresses] = [goal.sources for goal in goals.values()]
        return arrays
