"""Reads the timed events of a scenario file, as the states that they lead through."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

from sidestep.mininet_topos.session.state import State
from sidestep.tables.model.link_names import describe_links, find_links
from sidestep.tables.model.network import Network
from sidestep.tables.readers.syntax.yaml_tree import (
    choice_of,
    fields_of,
    is_list,
    items_of,
    located,
    number_of,
    pairs_of,
    refuse,
    text_of,
    value_of,
    whole_number_of,
)

from .trials import MAX_SECONDS, TimedState, TrialEvent

_OF_GROUPS = {"fail_group": "cut", "restore_group": "restore"}  # what each does to the links
_OF_LINKS = "cut", "drop", "restore", "flap"
_ACTIONS = *_OF_LINKS, "fail_switch", "restore_switch", *_OF_GROUPS, "kill", "restart"
_FLAP_TIMES, _FLAP_SECONDS = 3, 0.2
_SHORTEST_STEP = 0.01


def read_events(node: Any, network: Network) -> list[TrialEvent]:
    """Read the events, in the order of time. Events at the same time become one."""
    timed = []
    for item in items_of(node):
        keys = fields_of(item, "an event", ["at"], [*_ACTIONS, "times", "period"])
        timed.append((number_of(keys["at"], _SHORTEST_STEP, MAX_SECONDS - 1), item, keys))
    events: list[TrialEvent] = []
    for at, item, keys in sorted(timed, key=lambda each: each[0]):
        last = events[-1].steps[-1] if events else TimedState(0, State())
        event = _event(at, item, keys, last.state, network)
        if at == last.at and len(events[-1].steps) == 1:
            event = replace(event, name=f"{events.pop().name}; {event.name}")
        elif at <= last.at:
            refuse(keys["at"], f"the flap before this event lasts until {last.at:g} s")
        events.append(event)
    return events


def links_of(node: Any, network: Network) -> list[int]:
    """Read one link, [A, B], or a list of such."""
    links = pairs_of(node, "a link is [A, B], with the names of its two switches")
    named = [(near, far) for _, near, far in links]
    return located(node, partial(find_links, network, named))


def _event(
    at: float, item: Any, keys: dict[str, Any], state: State, network: Network
) -> TrialEvent:
    """Read one event, which changes the lab from this state."""
    actions = [action for action in _ACTIONS if action in keys]
    if len(actions) != 1:
        refuse(item, f"an event has exactly one of {', '.join(_ACTIONS)}")
    action, node = actions[0], keys[actions[0]]
    for key in ("times", "period"):
        if key in keys and action != "flap":
            refuse(keys[key], f"only a flap has {key!r}")
    if action in ("kill", "restart"):
        choice_of(node, ["controller"])
        after = replace(state, controller_down=True) if action == "kill" else state.with_restart()
        return TrialEvent(f"{action} controller", (TimedState(at, after),))
    if action.endswith("switch"):
        switch, fails = value_of(node, network.switch_named), action == "fail_switch"
        if (switch in state.switches) == fails:
            refuse(node, f"at {at:g} s, {text_of(node)} has {'already' if fails else 'not'} failed")
        after = replace(state, switches=state.switches ^ {switch})
        return TrialEvent(f"{action.replace('_', ' ')} {text_of(node)}", (TimedState(at, after),))
    if action == "restore" and not is_list(node):
        choice_of(node, ["all"])
        return TrialEvent("restore all", (TimedState(at, state.with_all_restored()),))

    if action in _OF_GROUPS:
        links = frozenset(value_of(node, network.links_in))
        name, action = f"{action.replace('_', ' ')} {text_of(node)}", _OF_GROUPS[action]
    else:
        links = frozenset(links_of(node, network))
        name = f"{action} {describe_links(network, sorted(links))}"
    failed = state.cut | state.silenced
    if wrong := sorted(links - failed if action == "restore" else links & failed):
        condition = "not" if action == "restore" else "already"
        refuse(node, f"at {at:g} s, {describe_links(network, wrong)} has {condition} failed")
    if action == "restore":
        after = state.with_restored(links)
    else:
        after = state.with_failed(links, silently=action == "drop")
    if action != "flap":
        return TrialEvent(name, (TimedState(at, after),))
    times = whole_number_of(keys["times"], 1, 1000) if "times" in keys else _FLAP_TIMES
    period = _FLAP_SECONDS
    if "period" in keys:
        period = number_of(keys["period"], 2 * _SHORTEST_STEP, MAX_SECONDS)
    if at + times * period > MAX_SECONDS - 1:
        refuse(item, f"a scenario lasts at most {MAX_SECONDS} s")
    steps = (TimedState(at + n * period / 2, state if n % 2 else after) for n in range(2 * times))
    return TrialEvent(name, tuple(steps))
