"""Decides which searches to run for one block, and which sources get entries of their own.

Tables that match only the destination cannot always reach the target (Chiesa et al., "Exploring
the Limits of Static Resilient Routing", Theorem 11).
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from random import Random

from sidestep.tables.limits import USUAL_FAILURES
from sidestep.tables.model.forwarding import Entries
from sidestep.tables.schemes.blockwise import BlockRows

from .draft import Draft
from .kernel.arrays import zeros
from .own_lists import Own, OwnSearch
from .repair import Goal, Repair
from .starts import round_one_failure

# Effort is counted in steps of the compiled search.
_EFFORT_PER_JUNCTION, _MOST_EFFORT = 120_000, 3_000_000
_ROUNDS = 8
_PATIENCE, _PATIENCE_FOR_PERFECTION = 24, 100
_LARGE_BEYOND = 200  # junctions; there a round takes long and gains little
_THOROUGH_UP_TO = 15_000  # ingresses with lists of their own, times junctions


class Designer:
    def __init__(
        self,
        draft: Draft,
        goals: Mapping[int, Goal],
        switches: Sequence[Sequence[int]],
        groups: Sequence[Sequence[int]],
        rng: Random,
    ) -> None:
        """`switches` and `groups` are the links of those that every source should survive."""
        self._draft, self._goals, self._start = draft, goals, round_one_failure(draft)
        self._repair = Repair(draft, [*groups, *switches], rng)
        self._hazards, self._rng = (switches, groups), rng
        self._effort = min(_EFFORT_PER_JUNCTION * (draft.junctions + 1), _MOST_EFFORT)
        self._is_large = draft.junctions > _LARGE_BEYOND

    def perfect_entries(self) -> BlockRows | None:
        """Return entries for all sources that survive any failures, if a short search finds any."""
        most = self._draft.link_count
        self._begin({at: Goal(most, most, x.sources) for at, x in self._goals.items()})
        if self._repair.secure(self._effort, _PATIENCE_FOR_PERFECTION):
            return None
        self._refine(lower_loss=False)
        return {None: self._shared_entries()}

    def entries(self) -> BlockRows:
        goals = self._goals
        # Where some sources need little, the rest must not cost them their routes.
        least = min(goal.required for goal in goals.values())
        modest = {at: replace(x, required=min(x.required, 1)) for at, x in goals.items()}
        self._begin(modest if least <= 1 else goals)
        self._repair.secure(4 * self._effort, _PATIENCE)
        left_over = self._repair.short_of(goals)
        self._refine(lower_loss=True)
        own = self._own_lists(left_over) if left_over else {}
        entries: dict[int | None, Entries] = {None: self._shared_entries()}
        shared = self._repair.order
        return entries | {
            at: self._draft.differences(shared, each.order) for at, each in own.items()
        }

    def _begin(self, goals: Mapping[int, Goal]) -> None:
        draft = self._draft
        traffic: Counter[int] = Counter()
        passing: Counter[int] = Counter()
        for at in reversed(draft.switches):
            traffic[draft.ingress(at)] = goals[at].sources
            passing[at] += goals[at].sources
            if (arc := draft.tree[at]).head != draft.block.exit:
                traffic[draft.after(arc)] = passing[at]
                passing[arc.head] += passing[at]
        self._repair.start(self._start, goals, traffic)

    def _refine(self, lower_loss: bool) -> None:
        repair, effort = self._repair, self._effort // _ROUNDS
        for _ in range(_ROUNDS // 2 if self._is_large else _ROUNDS):
            secured = repair.order.copy()
            repair.cheapen(effort * 2 // 5)
            if lower_loss:
                repair.lower_loss(effort * 3 // 5)
            repair.resecure(effort, secured)

    def _own_lists(self, ingresses: set[int]) -> dict[int, Own]:
        draft, goals = self._draft, self._goals
        is_deep = any(goals[at].required > USUAL_FAILURES for at in ingresses)
        is_thorough = len(ingresses) * draft.junctions <= _THOROUGH_UP_TO and not is_deep
        search = OwnSearch(draft, self._repair.order, *self._hazards, self._rng, is_thorough)
        own: dict[int, Own] = {}
        # A source follows the nearest like it on its route, whose lists mostly suit it too.
        for ingress in sorted(ingresses, key=lambda at: [x.id for x in reversed(draft.route(at))]):
            failures, ahead = goals[ingress].required, (arc.head for arc in draft.route(ingress))
            peers = (own[at] for at in ahead if at in own and own[at].failures == failures)
            own[ingress] = search.lists_for(ingress, failures, next(peers, None))
        if len(own) > 1 and is_thorough:
            self._share_popular_lists(own)
            own = {ingress: search.trimmed(ingress, each) for ingress, each in own.items()}
        return own

    def _share_popular_lists(self, own: Mapping[int, Own]) -> None:
        """A list that many sources need, and the others can live with, is better given to all."""
        draft, repair = self._draft, self._repair
        before = repair.order.copy()
        votes = Counter[tuple[int, tuple[int, ...]]]()
        for ingress, each in own.items():
            for state in draft.differing(before, each.order):
                votes[state, tuple(draft.list_in(each.order, state))] += self._goals[
                    ingress
                ].sources
        popular, sources = before.copy(), zeros(len(draft.settled))
        for (state, slots), count in reversed(votes.most_common()):
            draft.list_in(popular, state)[:], sources[state] = slots, count - 1
        repair.lean_toward(popular, sources)
        repair.cheapen(self._effort // 4)
        repair.resecure(self._effort // 4, before)

    def _shared_entries(self) -> Entries:
        return self._draft.entries_at(self._repair.order, self._draft.switches)
