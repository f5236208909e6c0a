"""The Python interface of the compiled search. Work is counted, so no result depends on a clock."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from random import Random

import numpy as np

from .encoding import BlockEncoding
from .kernel import goals as kernel
from .kernel import refine
from .kernel.arrays import (
    Budget,
    Checker,
    Costs,
    FailureSets,
    Goals,
    Ints,
    Scratch,
    Search,
    UndoLog,
    cell,
    zeros,
)
from .kernel.constants import HOP, INFINITE, MAX_FAILURES, NO_GOAL, NONE, WORD
from .kernel.counterexamples import DEEP_SEARCH_LIMIT
from .kernel.moves import MOVE_FIELDS

ENDLESS_PATIENCE = 1 << 40  # only the effort then ends a search
_KNOWN_WORDS, _SAMPLE_WORDS, _VISIT_WORDS = 256, 16, 16
_STEPS_PER_PYTHON_STEP = 10  # the limits on steps are made for the verifier, which is slower
_DROPPING_TRIES = 30
_ENTRY_COST = 3 * HOP  # for one source
# The weight of lost packets that is worth a hop: little while goals are unmet, and more afterwards.
_WEIGHT_PER_HOP_AT_FIRST, _WEIGHT_PER_HOP = 2, 20


@dataclass(frozen=True)
class Goal:
    """The failures that packets should survive in the block that they enter at one switch."""

    required: int  # the target
    wanted: int  # at least as many: tried for too, with less effort
    sources: int = 1  # how many send such packets


class LocalSearch:
    """Improves one `order` at a time. A goal of one failure or more takes in each of the risks."""

    def __init__(
        self,
        encoding: BlockEncoding,
        risks: Sequence[Iterable[int]],
        rng: Random,
        current_failures: Iterable[int] = (),
    ) -> None:
        """Each of the `risks` is a set of links that fail together."""
        self._encoding = encoding
        states, alternatives = encoding.state_count, len(encoding.graph.link)
        self._known, self._samples = self._new_sets(_KNOWN_WORDS), self._new_sets(_SAMPLE_WORDS)
        self._scratch = Scratch(
            effort=cell(),
            random=cell(rng.getrandbits(62)),
            pending=zeros(states),
            reached=zeros(states),
            touched=zeros(states),
            stamp=zeros(states),
            frozen=zeros(states),
            queue=zeros(2 << states.bit_length()),
            status=zeros(encoding.link_count),
            proposal=zeros(alternatives),
            moves=zeros(alternatives, len(MOVE_FIELDS)),
        )
        self._checker = Checker(
            model=encoding.failure_model(risks, current_failures),
            most_steps=_STEPS_PER_PYTHON_STEP * DEEP_SEARCH_LIMIT.most,
            deep_steps=zeros(states),
            proved_below=zeros(states),
            decided=zeros(encoding.link_count),
            resume=zeros(MAX_FAILURES),
            tried=zeros(len(risks)),
        )
        self._log = UndoLog(cell(), zeros(states), zeros(states) + NONE, zeros(alternatives))

    def start(
        self,
        order: Ints,
        goals: Mapping[int, Goal],
        traffic: Mapping[int, int],
        reference: Ints | None = None,
        ignored_risks: Iterable[int] = (),
        further: int = NO_GOAL,
    ) -> None:
        """Begin anew from this order, with goals by ingress switch.

        `traffic` counts the sources that pass each state with nothing failed. Those states keep
        their first alternatives, and their detours add to the cost. So does each entry that differs
        from the order `reference`. With no reference, `order` must take every source round any one
        link. Each ingress with a goal should also survive the current failures and `further` more.
        """
        encoding, graph, model = self._encoding, self._encoding.graph, self._checker.model
        self.order, self._asked = order.copy(), goals
        model.further[0] = further
        model.is_checked[:] = True
        model.is_checked[list(ignored_risks)] = False
        on_routes = np.fromiter(traffic, np.int64)
        self._scratch.frozen[:] = encoding.always_frozen
        self._scratch.frozen[on_routes] = np.maximum(encoding.always_frozen[on_routes], 1)
        costs = Costs(
            total=cell(),
            weight_per_hop=cell(_WEIGHT_PER_HOP),
            is_reference_safe=cell(reference is None),
            reference=(order if reference is None else reference).copy(),
            of_entry=zeros(encoding.state_count) + (0 if reference is None else _ENTRY_COST),
            length=encoding.lengths,
            next_ingress=encoding.next_ingress,
            start=on_routes,
            down=graph.link[order[graph.first_alternative[on_routes]]],
            sources=np.fromiter(traffic.values(), np.int64),
            walked=zeros(len(traffic)),
            shortest=zeros(len(traffic)),
            visits=zeros(min(len(traffic) // WORD + 1, _VISIT_WORDS), encoding.state_count),
        )
        by_state = self._by_state(goals)
        self._search = Search(graph, self.order, by_state, self._known, costs, self._scratch)
        kernel.restart(self._search)

    @property
    def cost(self) -> int:
        return int(self._search.costs.total[0])

    def set_reference(self, reference: Ints, sources: Ints) -> None:
        """Charge for each entry that differs from `reference`, once for each of its `sources`."""
        costs = self._search.costs
        costs.reference[:], costs.of_entry[:] = reference, sources * _ENTRY_COST
        costs.is_reference_safe[0] = False

    def meet_goals(self, effort: int, patience: int) -> set[int]:
        """Meet as many goals as possible, and return the ingresses whose goals were given up.

        A goal is lowered when `patience` attempts in a row have not saved one of its packets, or
        when moves have used up the `effort`. What is only wanted gets an eighth of that.
        """
        frozen, weight_per_hop = self._scratch.frozen.copy(), self._search.costs.weight_per_hop
        budget = Budget(cell(effort), 7 * effort // 8, patience, may_lower_goals=True, moves=cell())
        weight_per_hop[0] = _WEIGHT_PER_HOP_AT_FIRST
        kernel.meet_goals(self._search, self._checker, budget)
        weight_per_hop[0] = _WEIGHT_PER_HOP
        np.minimum(self._scratch.frozen, frozen, out=self._scratch.frozen)  # undo its freezing
        return self.short_of(self._asked)

    def short_of(self, goals: Mapping[int, Goal]) -> set[int]:
        """Return the ingresses that were checked for fewer failures than these goals require."""
        is_short = self._search.goals.wanted < self._by_state(goals).required
        return {at for at in goals if is_short[self._encoding.ingress(at)]}

    def lower_cost(self, effort: int) -> None:
        """Shorten detours, and drop entries. `restore_goals` must follow."""
        refine.lower_cost(self._search, self._log, zeros(self._encoding.state_count), effort)

    def lower_loss(self, effort: int) -> None:
        """Lose fewer packets under many random failures. `restore_goals` must follow."""
        goals = {at: Goal(required=0, wanted=1, sources=x.sources) for at, x in self._asked.items()}
        sampling = self._search._replace(goals=self._by_state(goals), sets=self._samples)
        refine.lower_loss(self._search, sampling, effort)

    def restore_goals(self, effort: int, fallback: Ints) -> bool:
        """Meet the goals again without lowering any, or else revert to `fallback` and say False."""
        budget = Budget(cell(effort), 0, INFINITE, may_lower_goals=False, moves=cell())
        are_met = kernel.meet_goals(self._search, self._checker, budget)
        if not are_met:
            self.revert_to(fallback)
        return are_met

    def drop_entries(self) -> None:
        """Drop the entries that no goal needs. Each try that breaks a goal adds a known set."""
        before = self.order.copy()
        for _ in range(_DROPPING_TRIES):
            if not refine.drop_entries(self._search) or self.restore_goals(0, before):
                break

    def revert_to(self, order: Ints) -> None:
        kernel.revert_to(self._search, order)

    def _by_state(self, goals: Mapping[int, Goal]) -> Goals:
        arrays = Goals(*np.full((3, self._encoding.state_count), NO_GOAL, np.int64))
        most = min(self._encoding.link_count, MAX_FAILURES)
        ingresses = list(map(self._encoding.ingress, goals))
        arrays.required[ingresses] = [min(goal.required, most) for goal in goals.values()]
        arrays.wanted[ingresses] = [min(goal.wanted, most) for goal in goals.values()]
        arrays.sources[ingresses] = [goal.sources for goal in goals.values()]
        return arrays

    def _new_sets(self, words: int) -> FailureSets:
        encoding = self._encoding
        return FailureSets(
            size=cell(),
            total_misses=cell(),
            misses=zeros(encoding.state_count),
            weight=zeros(words * WORD),
            stuck=zeros(words * WORD),
            down=zeros(words, encoding.link_count),
            fewer_than=zeros(words, MAX_FAILURES + 2),
            connected=zeros(words, encoding.state_count),
            taken=zeros(words, len(encoding.graph.link)),
            arrives=zeros(words, encoding.state_count),
        )
