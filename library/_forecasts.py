"""The library's answers to "what if": what failures would do, and where a network is weakest."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass

from sidestep.tables.analysis.what_if import impact, weakness
from sidestep.tables.model.plan import Plan
from sidestep.tables.workers import Workers

from ._graphs import Nodes
from ._results import Link

_Pair = tuple[Hashable, Hashable]


@dataclass(frozen=True)
class LinkLoad:
    """The traffic in one direction of a link: the pairs that cross it, or else their demand."""

    link: Link
    sender: Hashable  # the end that it leaves
    before: float
    after: float


@dataclass(frozen=True)
class WhatIf:
    """The result of `Plan.what_if`. The pairs of a failed switch are in none of the lists."""

    cut_off: list[_Pair]
    lost: list[_Pair]  # although a path is left
    longer: dict[_Pair, tuple[int, int]]  # the hops before and after
    loads: list[LinkLoad]  # the busiest first


@dataclass(frozen=True)
class WeakSpot:
    """One link, switch or shared-risk group, and what its failure alone would do."""

    link: Link | None
    switch: Hashable | None
    group: str | None
    pairs_cut_off: int
    pairs_lost: int
    busiest: LinkLoad | None


@dataclass(frozen=True)
class WeakSpots:
    """The result of `Plan.weak_spots`."""

    single_failures: list[WeakSpot]  # the worst first
    smallest_cuts: list[tuple[Link, ...]]  # those that part the most pairs first
    new_cable: _Pair | None
    helped_pairs: int  # by that cable


def what_if_of(plan: Plan, nodes: Nodes, failures: impact.Failures, workers: Workers) -> WhatIf:
    found, loads = impact.impact_of(plan, frozenset(), failures, workers)

    def named(pair: impact.Pair) -> _Pair:
        return nodes.all[pair[0]], nodes.all[pair[1]]

    return WhatIf(
        list(map(named, found.cut_off)),
        list(map(named, found.lost)),
        {named(each.pair): (each.before, each.after) for each in found.longer},
        [_link_load(nodes, each) for each in loads],
    )


def weak_spots_of(plan: Plan, nodes: Nodes, workers: Workers) -> WeakSpots:
    found = weakness.weaknesses_of(plan, frozenset(), workers)
    singles = [
        WeakSpot(
            next(map(nodes.link, each.failures.links), None),
            next((nodes.all[switch] for switch in each.failures.switches), None),
            next(iter(each.failures.groups), None),
            each.pairs_cut_off,
            each.pairs_lost,
            _link_load(nodes, each.busiest) if each.busiest else None,
        )
        for each in found.single_failures
    ]
    cuts = [tuple(map(nodes.link, cut.links)) for cut in found.smallest_cuts]
    if not (cable := found.new_cable):
        return WeakSpots(singles, cuts, None, 0)
    near, far = cable.ends
    return WeakSpots(singles, cuts, (nodes.all[near], nodes.all[far]), cable.helped_pairs)


def _link_load(nodes: Nodes, load: impact.ArcLoad) -> LinkLoad:
    return LinkLoad(nodes.link(load.arc.link), nodes.all[load.arc.tail], load.before, load.after)
