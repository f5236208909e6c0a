"""The guided tour. It takes about a minute."""

from __future__ import annotations

from collections.abc import Iterator

from sidestep.mininet_topos.traffic.flows import Pair
from sidestep.tables.model.plan import Plan
from sidestep.tables.model.walk import walk

from .actions import CutPath, RestoreAll, SetController, StateAction, ToggleSwitch

TOUR_CUTS = 2  # at the same time, at most


def tour_of(plan: Plan, pair: Pair) -> Iterator[tuple[str, list[StateAction], float]]:
    """Yield each step's caption, its actions, and the seconds for which it stays.

    The captions say what is done, and never what comes of it.
    """
    network, (source, destination) = plan.network, pair
    near, far = map(network.name_of, pair)
    table = plan.tables[destination]
    all_up: list[StateAction] = [RestoreAll(), SetController(alive=True)]
    yield f"Real packets flow from {near} to {far}. Their path is read off the links.", all_up, 7
    yield "We cut a link on the path. The chart shows how long packets were missed.", [CutPath()], 8
    yield "The link is back.", [RestoreAll()], 5
    kill = SetController(alive=False)
    yield "We kill the controller. From now on, the switches are on their own.", [kill], 6
    yield "The same cut again. Only detours that were installed ahead can help now.", [CutPath()], 8
    yield "And a second cut, on the detour.", [CutPath()], 8
    yield "All links are back. The controller is still dead.", [RestoreAll()], 5
    passed = [arc.head for arc in walk(network, table, source).arcs[:-1]]
    if spare := [x for x in passed if source in table.reaching(network, network.links_at(x))]:
        switch = spare[len(spare) // 2]
        yield f"Now a whole switch fails: {network.name_of(switch)}.", [ToggleSwitch(switch)], 8
    yield "Everything is back. Your turn: click any link or switch.", all_up, 5
