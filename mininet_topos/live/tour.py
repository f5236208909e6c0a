"""The guided tour. It takes about a minute."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from sidestep.mininet_topos.traffic.flows import Pair
from sidestep.tables.model.plan import Plan
from sidestep.tables.model.walk import walk

from .actions import CutPath, RestoreAll, SetController, StateAction, ToggleSwitch

TOUR_CUTS = 2  # at the same time, at most


class TourStep(NamedTuple):
    """A caption, the actions that go with it, and how long it stays."""

    caption: str
    actions: list[StateAction]
    seconds: float


def tour_of(plan: Plan, pair: Pair) -> Iterator[TourStep]:
    """Yield the steps of the tour. The captions say what is done, and never what comes of it."""
    network, (source, destination) = plan.network, pair
    near, far = map(network.name_of, pair)
    table = plan.tables[destination]
    all_up: list[StateAction] = [RestoreAll(), SetController(alive=True)]
    cut, restore, kill = CutPath(), RestoreAll(), SetController(alive=False)
    start = f"Real packets flow from {near} to {far}. Their path is read off the links."
    yield TourStep(start, all_up, 7)
    yield TourStep(
        "We cut a link on the path. The chart shows how long packets were missed.", [cut], 8
    )
    yield TourStep("The link is back.", [restore], 5)
    yield TourStep("We kill the controller. From now on, the switches are on their own.", [kill], 6)
    yield TourStep(
        "The same cut again. Only detours that were installed ahead can help now.", [cut], 8
    )
    yield TourStep("And a second cut, on the detour.", [cut], 8)
    yield TourStep("All links are back. The controller is still dead.", [restore], 5)
    passed = [arc.head for arc in walk(network, table, source).arcs[:-1]]
    if spare := [x for x in passed if source in table.reaching(network, network.links_at(x))]:
        switch = spare[len(spare) // 2]
        yield TourStep(
            f"Now a all_up switch fails: {network.name_of(switch)}.", [ToggleSwitch(switch)], 8
        )
    yield TourStep("Everything is back. Your turn: click any link or switch.", all_up, 5)
