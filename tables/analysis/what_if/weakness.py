"""Finds a plan's weakest spots: the worst single failures, and the smallest cuts."""

from __future__ import annotations

from typing import NamedTuple

from sidestep.tables.model.network import Network
from sidestep.tables.model.plan import Plan
from sidestep.tables.workers import Workers

from .cables import NewCable, best_new_cable, smallest_cuts
from .impact import ArcLoad, Failures, Impact, forecast


class SingleFailure(NamedTuple):
    """What one failed link, switch or shared-risk group would do."""

    failures: Failures
    pairs_cut_off: int
    pairs_lost: int
    busiest: ArcLoad | None

    @property
    def severity(self) -> tuple[int, float]:
        return self.pairs_cut_off + self.pairs_lost, self.busiest.fullness if self.busiest else 0


class SmallestCut(NamedTuple):
    """Links whose failure splits the network, and the switches of the smaller side."""

    links: list[int]
    switches: list[int]


class Weaknesses(NamedTuple):
    """All that is found without being given failures. Each list has the worst first."""

    busiest: ArcLoad | None  # as things are
    single_failures: list[SingleFailure]
    smallest_cuts: list[SmallestCut]
    new_cable: NewCable | None


def weaknesses_of(plan: Plan, current: frozenset[int], workers: Workers) -> Weaknesses:
    """Try each single failure on top of the `current` ones, and look at what is left."""
    network, surviving = plan.network, plan.network.without(current)
    trials = [Failures(links=(link,)) for link in range(len(network.links)) if link not in current]
    trials += (Failures(switches=(switch,)) for switch in range(len(network.switches)))
    trials += (Failures(groups=(name,)) for name in network.groups)
    found = forecast(plan, current, trials, workers, lists_routes=False)

    def busiest(impact: Impact) -> ArcLoad | None:
        return next(iter(found.loads_after(network, impact)), None)

    singles = [
        SingleFailure(failures, len(impact.cut_off), len(impact.lost), busiest(impact))
        for failures, impact in zip(trials, found.impacts)
    ]
    sides = sorted(smallest_cuts(surviving), key=lambda side: (-len(side), sorted(side)))
    return Weaknesses(
        busiest(Impact()),
        sorted(singles, key=lambda each: each.severity, reverse=True),
        [SmallestCut(_links_leaving(network, side, current), sorted(side)) for side in sides],
        best_new_cable(surviving, sides),
    )


def _links_leaving(network: Network, side: frozenset[int], failed: frozenset[int]) -> list[int]:
    arcs = (arc for switch in side for arc in network.arcs_from(switch) if arc.head not in side)
    return sorted({arc.link for arc in arcs} - failed)
