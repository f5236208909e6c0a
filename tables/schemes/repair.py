"""Repairs a draft from the verifier's counterexamples.

A pool holds the cases found so far. Each move takes a failing case and brings one alternative
forward at one step of its walk, chosen by its weighted effect on the pool. A case that stays
stuck gains weight, and in the end its source is given up. When no case fails, the verifier
looks for new ones. Effort is counted in hops followed, so the result never depends on the clock.
"""

from __future__ import annotations

import sys
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from random import Random

from ..verifier.search import ARRIVED, Step, search
from .draft import Draft

_NEW_CASES_PER_SOURCE = 8
_GIVE_UP_WEIGHT = 40
_UNBREAKABLE = 10**9


@dataclass
class _Case:
    source: int
    failed: int
    weight: int = 1
    max_hops: int = sys.maxsize
    states: set[int] = field(default_factory=set)  # those on its walk


def repair(
    draft: Draft, targets: Mapping[int, int], rng: Random, effort: int, keep_shortest: bool = True
) -> set[int]:
    """Edit the draft so that each source reaches its block's exit under its target of failures.

    Returns the sources for which that was not proved. With `keep_shortest`, the sources'
    failure-free walks must be shortest paths on entry, and they stay so.
    """
    return _Repair(draft, targets, rng, effort, keep_shortest).run()


class _Repair:
    def __init__(
        self,
        draft: Draft,
        targets: Mapping[int, int],
        rng: Random,
        effort: int,
        keep_shortest: bool,
    ) -> None:
        self._draft, self._steps, self._rng = draft, draft.steps, rng
        self._targets = dict(targets)
        self._effort_left = effort
        self._given_up: set[int] = set()
        self._cases: list[_Case] = []
        self._failing: set[int] = set()
        self._visitors: defaultdict[int, set[int]] = defaultdict(set)  # cases, by state
        if keep_shortest:
            for source in targets:
                self._add(_Case(source, 0, _UNBREAKABLE, draft.hops_to_exit(source)))

    def run(self) -> set[int]:
        # Small failure sets first: they are cheaper to find and are part of the larger ones.
        for depth in range(1, max(self._targets.values(), default=0)):
            while self._effort_left > 0 and self._find_cases(depth):
                self._mend()
        while short := self._find_cases(sys.maxsize):
            if self._effort_left <= 0:
                return self._given_up | short
            self._mend()
        return self._given_up

    def _find_cases(self, depth: int) -> set[int]:
        """Add counterexamples of at most `depth` links to the pool, and return their sources."""
        short = set()
        for source, target in self._targets.items():
            findings = search(
                self._steps,
                self._draft.entry_state(source),
                min(target, depth),
                partial(self._draft.cuts.cut_off, source),
                enough=_NEW_CASES_PER_SOURCE,
            )
            for failed in findings.losses:
                self._add(_Case(source, failed))
                short.add(source)
        return short

    def _mend(self) -> None:
        while self._failing and self._effort_left > 0:
            index = self._rng.choice(sorted(self._failing))
            case = self._cases[index]
            gain, state, steps = self._best_move(case)
            if gain > 0 or (gain == 0 and self._rng.random() < 0.5):
                self._steps[state] = steps
                for visitor in sorted(self._visitors[state]):
                    self._retrace(visitor)
            if gain <= 0:
                case.weight += 1
                if case.weight > _GIVE_UP_WEIGHT:
                    self._give_up(case.source)

    def _best_move(self, case: _Case) -> tuple[int, int, list[Step]]:
        """Return the gain, the state and its new list, for the best move on the case's walk."""
        moves = list(self._moves(case))
        self._rng.shuffle(moves)
        cures = [move for move in moves if self._delivers_with(case, *move)]
        # Where no single move cures the case, any move may be the first of two that do.
        best: tuple[int, int, list[Step]] = (-_UNBREAKABLE, ARRIVED, [])
        for state, steps in cures or moves[:4]:
            gain = self._gain(state, steps, best[0])
            if gain > best[0]:
                best = gain, state, steps
        return best

    def _moves(self, case: _Case) -> Iterator[tuple[int, list[Step]]]:
        for state in sorted(case.states):
            steps = self._steps[state]
            live = [at for at, step in enumerate(steps) if not step[0] & case.failed]
            for at in live[1:]:
                yield state, [*steps[: live[0]], steps[at], *steps[live[0] : at], *steps[at + 1 :]]

    def _delivers_with(self, case: _Case, state: int, steps: list[Step]) -> bool:
        before, self._steps[state] = self._steps[state], steps
        delivered, _ = self._follow(case)
        self._steps[state] = before
        return delivered

    def _gain(self, state: int, steps: list[Step], to_beat: int) -> int:
        """Return the weight that a new list cures less what it breaks, or at most `to_beat`."""
        before = self._steps[state]
        visitors = self._visitors[state]
        self._effort_left -= len(visitors)
        gain = 0
        # Gains first: from there the sum only falls, so a poor move can be dropped early.
        for index in visitors & self._failing:
            case = self._cases[index]
            if self._delivers_with(case, state, steps):
                gain += case.weight
        for index in sorted(visitors - self._failing):
            if gain <= to_beat:
                break
            case = self._cases[index]
            diverted = _first_live(before, case.failed) is not _first_live(steps, case.failed)
            if diverted and not self._delivers_with(case, state, steps):
                gain -= case.weight
        return gain

    def _follow(self, case: _Case) -> tuple[bool, set[int]]:
        steps, failed = self._steps, case.failed
        state = self._draft.entry_state(case.source)
        states = set()
        while state != ARRIVED and state not in states:
            states.add(state)
            for link, following, _ in steps[state]:
                if not link & failed:
                    state = following
                    break
        self._effort_left -= len(states)
        return state == ARRIVED and len(states) <= case.max_hops, states

    def _add(self, case: _Case) -> None:
        self._cases.append(case)
        self._retrace(len(self._cases) - 1)

    def _retrace(self, index: int) -> None:
        self._withdraw(index)
        case = self._cases[index]
        delivered, case.states = self._follow(case)
        for state in case.states:
            self._visitors[state].add(index)
        if not delivered:
            self._failing.add(index)

    def _withdraw(self, index: int) -> None:
        self._failing.discard(index)
        for state in self._cases[index].states:
            self._visitors[state].discard(index)

    def _give_up(self, source: int) -> None:
        self._given_up.add(source)
        del self._targets[source]
        for index, case in enumerate(self._cases):
            if case.source == source and case.failed:
                self._withdraw(index)


def _first_live(steps: list[Step], failed: int) -> Step | None:
    for step in steps:
        if not step[0] & failed:
            return step
    return None
