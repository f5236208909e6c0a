"""Runs the searches for one block: first for the entries that all sources share, then for others.

Tables that match only the destination cannot always reach the target (Chiesa et al., "Exploring
the Limits of Static Resilient Routing", Theorem 11). So some sources get entries of their own.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from random import Random

from sidestep.tables import limits
from sidestep.tables.graphs.flows import connectivity_to
from sidestep.tables.model.plan import Settings
from sidestep.tables.schemes.blockwise import BlockEntries

from .encoding import BlockEncoding
from .initial_orders import round_one_failure
from .kernel.arrays import zeros
from .local_search import Goal, LocalSearch
from .source_search import SourceOrder, SourceSearch

# Effort is counted in steps of the compiled search. A junction is a switch with more than two links
# in the block.
_EFFORT_PER_JUNCTION, _MAX_EFFORT = 120_000, 3_000_000
_ROUNDS = 8
_PATIENCE, _PATIENCE_FOR_PERFECT = 24, 100
_LARGE_BEYOND = 200  # junctions; there a round takes long and gains little
_THOROUGH_UP_TO = 15_000  # ingresses with entries of their own, times junctions


class BlockSearch:
    """Finds the entries that take every source across one block."""

    def __init__(
        self, encoding: BlockEncoding, sources: Mapping[int, int], settings: Settings
    ) -> None:
        self._encoding, network, switches = encoding, encoding.network, encoding.switches
        # On a large network, counting the paths alone takes a while.
        self._check_limit(dict.fromkeys(switches, settings.target(1)))
        paths = connectivity_to(network, encoding.block.exit)
        # No source has more paths than its ingress, so the ingress's goal covers it.
        self._goals = {
            at: Goal(settings.target(paths[at]), settings.check_depth(paths[at]), sources[at])
            for at in switches
        }
        self._check_limit({at: goal.required for at, goal in self._goals.items()})
        self._risks = list(encoding.groups.values())
        if settings.covers_switch_failures:
            self._risks += map(network.links_at, switches)
        self._rng = Random(f"{settings.seed}/{encoding.block.exit}/{switches[0]}")
        self._search = LocalSearch(encoding, self._risks, self._rng)
        self._initial = round_one_failure(encoding)
        self._effort = min(_EFFORT_PER_JUNCTION * (encoding.junctions + 1), _MAX_EFFORT)

    def perfect_entries(self) -> BlockEntries | None:
        """Return shared entries that survive any failures, if a short search finds some."""
        encoding, most = self._encoding, self._encoding.link_count
        self._start({at: Goal(most, most, x.sources) for at, x in self._goals.items()})
        given_up = self._search.meet_goals(self._effort, _PATIENCE_FOR_PERFECT)
        if given_up:
            return None
        self._refine(lower_loss=False)
        return BlockEntries(encoding.entries_at(self._search.order, encoding.switches))

    def entries(self) -> BlockEntries:
        """Return entries with which each source survives its target, as far as can be found."""
        encoding, goals = self._encoding, self._goals
        # Where some sources need little, the rest must not cost them their routes.
        if any(goal.required <= 1 for goal in goals.values()):
            self._start({at: replace(x, required=min(x.required, 1)) for at, x in goals.items()})
        else:
            self._start(goals)
        self._search.meet_goals(4 * self._effort, _PATIENCE)
        left_over = self._search.short_of(goals)
        self._refine(lower_loss=True)
        own = self._own_orders(left_over) if left_over else {}
        shared = self._search.order
        return BlockEntries(
            encoding.entries_at(shared, encoding.switches),
            {at: encoding.differences(shared, each.order) for at, each in own.items()},
        )

    def _check_limit(self, required: Mapping[int, int]) -> None:
        """Refuse at once a search that is sure to pass the limit on steps.

        The failures may be at any junctions of a route, and each set of them takes a walk.
        """
        encoding = self._encoding
        junctions = {encoding.block.exit: 0}  # on each switch's route
        for at in encoding.switches:
            junctions[at] = junctions[encoding.tree[at].head]
            if len(encoding.leaving[at]) > 2:
                junctions[at] += 1
            count = junctions[at]
            if (failures := min(required[at], count // 2)) > 2:
                limits.search_steps(failures).check(math.comb(count, failures) * count // 2)

    def _start(self, goals: Mapping[int, Goal]) -> None:
        """Start the search from the initial order, with the traffic that the tree carries."""
        encoding = self._encoding
        traffic: Counter[int] = Counter()  # the sources that pass each state
        passing: Counter[int] = Counter()  # and each switch
        for at in reversed(encoding.switches):
            traffic[encoding.ingress(at)] = goals[at].sources
            passing[at] += goals[at].sources
            if (arc := encoding.tree[at]).head != encoding.block.exit:
                traffic[encoding.after(arc)] = passing[at]
                passing[arc.head] += passing[at]
        self._search.start(self._initial, goals, traffic)

    def _refine(self, lower_loss: bool) -> None:
        search, effort = self._search, self._effort // _ROUNDS
        for _ in range(_ROUNDS // 2 if self._encoding.junctions > _LARGE_BEYOND else _ROUNDS):
            before = search.order.copy()
            search.lower_cost(effort * 2 // 5)
            if lower_loss:
                search.lower_loss(effort * 3 // 5)
            search.restore_goals(effort, before)

    def _own_orders(self, ingresses: set[int]) -> dict[int, SourceOrder]:
        """Find an order for each ingress that the shared entries do not serve."""
        encoding, goals, route = self._encoding, self._goals, self._encoding.route
        is_deep = any(goals[at].required > limits.USUAL_FAILURES for at in ingresses)
        is_thorough = len(ingresses) * encoding.junctions <= _THOROUGH_UP_TO and not is_deep
        search = SourceSearch(encoding, self._search.order, self._risks, self._rng, is_thorough)
        own: dict[int, SourceOrder] = {}
        # Each starts from the nearest one like it on its route, whose entries mostly suit it too.
        for ingress in sorted(ingresses, key=lambda at: [x.id for x in reversed(route(at))]):
            failures, ahead = goals[ingress].required, (arc.head for arc in route(ingress))
            peers = (own[at] for at in ahead if at in own and own[at].failures == failures)
            own[ingress] = search.order_for(ingress, failures, next(peers, None))
        if len(own) > 1 and is_thorough:
            self._share_popular_entries(own)
            own = {ingress: search.refined(ingress, each) for ingress, each in own.items()}
        return own

    def _share_popular_entries(self, own: Mapping[int, SourceOrder]) -> None:
        """Move the entries that many sources need into the shared order, where they harm nobody."""
        encoding, search = self._encoding, self._search
        before = search.order.copy()
        votes = Counter[tuple[int, tuple[int, ...]]]()
        for ingress, each in own.items():
            for state in encoding.differing(before, each.order):
                entry = tuple(encoding.entry_in(each.order, state))
                votes[state, entry] += self._goals[ingress].sources
        popular, sources = before.copy(), zeros(encoding.state_count)
        for (state, entry), count in reversed(votes.most_common()):
            encoding.entry_in(popular, state)[:], sources[state] = entry, count - 1
        # An entry now costs more the more sources would have to override it.
        search.set_reference(popular, sources)
        search.lower_cost(self._effort // 4)
        search.restore_goals(self._effort // 4, before)
