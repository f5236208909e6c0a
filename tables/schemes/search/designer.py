"""Decides which searches to run for one destination, and which sources get rows of their own.

Tables that match only the destination cannot always reach the target (Chiesa et al., "Exploring
the Limits of Static Resilient Routing", Theorem 11).
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from random import Random

from sidestep.tables.graphs.flows import connectivity_to, disjoint_paths
from sidestep.tables.model.forwarding import Alternatives, Match, Rows
from sidestep.tables.model.network import Network
from sidestep.tables.model.plan import Settings
from sidestep.tables.schemes.rows import fewest_rows

from .draft import Draft
from .kernel.arrays import Ints
from .repair import Goal, Repair

# Effort is counted in steps of the compiled search.
_EFFORT_PER_JUNCTION = 350_000
_LEAST_EFFORT, _MOST_EFFORT = 500_000, 30_000_000
_EFFORT_PER_LEFTOVER = 3_000_000
_AFFORDABLE = 8  # so many sources may get rows of their own just to survive more than their target


class Designer:
    def __init__(self, network: Network, destination: int, settings: Settings, rng: Random) -> None:
        self._draft = draft = Draft(network, destination)
        self._repair = Repair(draft, rng)
        self._rng = rng
        connectivity = connectivity_to(network, destination)
        sources = Counter(entry for source in connectivity for entry in draft.entries(source))
        # No source has more paths than its entries, so their goals cover it.
        self._goals = {
            entry: Goal(settings.target(paths), settings.aim(paths), sources[entry])
            for entry, paths in connectivity.items()
        }
        self._effort = min(_LEAST_EFFORT + _EFFORT_PER_JUNCTION * draft.junctions, _MOST_EFFORT)

    def rows(self) -> Rows:
        if not self._goals:
            return {}
        draft, goals = self._draft, self._goals
        shared = self._refine(self._search())
        rows = fewest_rows(
            (switch, in_port, draft.alternatives(shared, state))
            for switch in draft.blocks
            for in_port, state in draft.states_at(switch)
        )
        survived = self._survived(shared)
        short = [s for s in goals if any(survived[e] < goals[s].wanted for e in draft.entries(s))]
        generous = len(short) <= _AFFORDABLE
        own_lists: dict[tuple[int, Goal], dict[tuple[int, int], Alternatives]] = {}
        for source in short:
            goal = replace(goals[source], sources=1)
            for entry in draft.entries(source):
                if survived[entry] < (goal.wanted if generous else goal.required):
                    if (entry, goal) not in own_lists:
                        own = self._order_for_one(shared, entry, goal)
                        own_lists[entry, goal] = self._differences(shared, own)
                    for (switch, in_port), row in own_lists[entry, goal].items():
                        rows[Match(switch, in_port, source)] = row
        return rows

    def _search(self) -> Ints:
        """Work for the targets first, then for the aims of all sources that are not left over."""
        repair, goals = self._repair, self._goals
        targets = {entry: replace(goal, wanted=goal.required) for entry, goal in goals.items()}
        order = repair.search(self._draft.natural_order(), targets, self._effort)
        if targets == goals:
            return order
        leftovers = repair.short_of(order, {entry: goal.required for entry, goal in goals.items()})
        rest = {entry: goal for entry, goal in goals.items() if entry not in leftovers}
        affordable = _AFFORDABLE - sum(goals[entry].sources for entry in leftovers)
        return repair.search(order, rest, self._effort, affordable)

    def _refine(self, order: Ints) -> Ints:
        survived = self._survived(order)
        # Natural lists give short detours, and most of them are covered by a default row.
        order = self._repair.tidy(order, survived, self._effort // 4, self._draft.natural_order())
        return self._repair.lower_loss(order, survived, self._effort // 4)

    def _survived(self, order: Ints) -> dict[int, int]:
        """Return each entry's failures survived on top of a shortest route, or -1 without one."""
        survived = dict.fromkeys(self._goals, -1)
        climbing = list(self._goals)
        while climbing:
            asked = {entry: survived[entry] + 1 for entry in climbing}
            missed = self._repair.short_of(order, asked)
            survived.update((entry, asked[entry]) for entry in climbing if entry not in missed)
            climbing = [e for e in climbing if e not in missed and asked[e] < self._goals[e].wanted]
        return survived

    def _order_for_one(self, shared: Ints, entry: int, goal: Goal) -> Ints:
        """Return lists that take one source across its block, with few changes if that will do."""
        # The target matters more than a shortest route, and that more than surviving more.
        attempts = [(goal.wanted, False), (goal.required, False), (goal.required, True)]
        for failures, any_route in dict.fromkeys(attempts):
            repair = Repair(self._draft, self._rng, any_route)  # a small pool is a fast one
            for start in self._starts(shared, entry):
                order = repair.search(
                    start, {entry: Goal(failures, failures)}, _EFFORT_PER_LEFTOVER
                )
                if not repair.short_of(order, {entry: failures}):
                    return repair.tidy(order, {entry: failures}, _EFFORT_PER_LEFTOVER, shared)
        return along_disjoint_paths(self._draft, shared, entry)

    def _starts(self, shared: Ints, entry: int) -> Iterator[Ints]:
        yield shared
        yield along_disjoint_paths(self._draft, shared, entry)

    def _differences(self, shared: Ints, own: Ints) -> dict[tuple[int, int], Alternatives]:
        draft = self._draft
        return {
            (switch, in_port): row
            for switch in draft.switches_that_differ(shared, own)
            for in_port, state in draft.states_at(switch)
            if (row := draft.alternatives(own, state)) != draft.alternatives(shared, state)
        }


def along_disjoint_paths(draft: Draft, start: Ints, entry: int) -> Ints:
    """Make a packet from `entry` try its link-disjoint paths in turn, backing up at a failure.

    The in-port tells which path it is on and in which direction. Fewer failures than paths
    leave one of them whole.
    """
    order, arcs = start.copy(), draft.network.arcs
    paths = disjoint_paths(draft.network, entry, draft.blocks[entry].exit)
    first_arcs = [path[0] for path in paths]
    draft.prefer(order, draft.entry_state(entry), first_arcs)
    for number, path in enumerate(paths, start=1):
        draft.prefer(order, path[0].id ^ 1, first_arcs[number:])
        for entering, leaving in zip(path, path[1:]):
            back = arcs[entering.id ^ 1]
            draft.prefer(order, entering.id, [leaving, back])
            draft.prefer(order, leaving.id ^ 1, [back])
    return order
