"""The state that the live page wants its labs to be in, and how each action changes it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from sidestep.mininet_topos.session.state import State
from sidestep.mininet_topos.traffic.flows import Pair
from sidestep.tables.errors import InputError
from sidestep.tables.model.link_names import describe_links
from sidestep.tables.model.plan import Plan

from . import actions


@dataclass(frozen=True)
class DesiredState:
    """What is to have failed, and which two switches the stream is to run between."""

    state: State
    pair: Pair
    event: str = field(default="", compare=False)  # the chart's name for the change that led here


def apply_action(
    desired: DesiredState, action: actions.StateAction, plan: Plan, paths: Sequence[Sequence[int]]
) -> DesiredState:
    """Return the desired state after an action. `paths` has the arcs of each lab's stream."""
    state, network = desired.state, plan.network
    if isinstance(action, actions.SetPair):
        pair = action.source, action.destination
        if action.source == action.destination:
            raise InputError("choose two different switches")
        if action.destination not in plan.tables or not all(map(network.hosts_on, pair)):
            raise InputError("the plan has no route between hosts of these two")
        return DesiredState(state, pair)
    if isinstance(action, actions.CutPath):
        state, event = _toggle_link(state, _spare_link(desired, plan, paths), action.silent, plan)
    elif isinstance(action, actions.ToggleLink):
        state, event = _toggle_link(state, action.link, action.silent, plan)
    elif isinstance(action, actions.ToggleSwitch):
        if action.switch >= len(network.switches):
            raise InputError("there is no such switch")
        verb = "restore" if action.switch in state.switches else "fail"
        state = replace(state, switches=state.switches ^ {action.switch})
        event = f"{verb} {network.name_of(action.switch)}"
    elif isinstance(action, actions.RestoreAll):
        state, event = state.with_all_restored(), "restore all"
    elif action.alive:
        state, event = state.with_restart() if state.controller_down else state, "start controller"
    else:
        state, event = replace(state, controller_down=True), "kill controller"
    return DesiredState(state, desired.pair, event)


def _toggle_link(state: State, link: int, silently: bool, plan: Plan) -> tuple[State, str]:
    """Return the state with this link failed or restored, and the name of that event."""
    if link >= len(plan.network.links):
        raise InputError("there is no such link")
    name = describe_links(plan.network, [link]).replace(" -- ", "\N{EN DASH}")
    if link in state.cut | state.silenced:
        return state.with_restored([link]), f"restore {name}"
    if link in state.failed_links(plan.network):
        raise InputError("this link is down with its switch; click that to restore it")
    return state.with_failed([link], silently), f"{'silence' if silently else 'cut'} {name}"


def _spare_link(desired: DesiredState, plan: Plan, paths: Sequence[Sequence[int]]) -> int:
    """Return a link of the first lab's path whose loss leaves another path.

    It prefers one that both labs use, and one from the middle, which an audience sees best.
    """
    network, (source, destination) = plan.network, desired.pair
    failed, table = desired.state.failed_links(network), plan.tables[destination]
    first, last = ([network.arcs[arc].link for arc in path] for path in (paths[0], paths[-1]))
    spare = [
        x for x in first if x not in failed and source in table.reaching(network, failed | {x})
    ]
    if not spare:
        raise InputError(
            "no link of the path can be cut and leave another; click one to cut it anyway"
        )
    spare = [x for x in spare if x in last] or spare
    return spare[len(spare) // 2]
