"""What the controller knows and guarantees now, as docs/reference/status.md describes it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from sidestep.controller.core import Controller
from sidestep.controller.observe.links.states import LinkEnds, link_ends_of
from sidestep.controller.wire.messages import SwitchPort
from sidestep.tables.model.link_names import link_json
from sidestep.tables.model.network import Network, Switch

from .protection import PairRisk, exposure_of, protection_of
from .state import state_of

Document = dict[str, Any]

_PAIRS_LISTED = 200


def status_of(controller: Controller) -> Document:
    monitor, network = controller.monitor, controller.monitor.network
    state, reason = state_of(controller)
    return {
        "network": network.name if network else None,
        "source": controller.config.source,
        "static": controller.selector.is_static,
        "role": monitor.election.role.value,
        "state": state,
        "reason": reason,
        "protection": protection_of(controller),
        "exposed": _exposed(controller),
        "problems": list(problems_of(controller)),
        "policy": list(monitor.foreign_flows.policy()),
        "lost_pairs": list(_lost_pairs(controller)),
        "switches": [_switch(controller, each) for each in network.switches] if network else [],
        "links": list(_links(controller, network)) if network else [],
        "hosts": list(_hosts(controller, network)) if network else [],
        "drops": list(_drops(controller)),
        "totals": {
            "plans_made": controller.plans.plans_made,
            "rule_changes": controller.updater.rules_sent,
            "frames_received": monitor.limiter.received,
            "frames_ignored": monitor.limiter.ignored,
            "probes_sent": monitor.end_to_end.sent,
            "probes_lost": monitor.end_to_end.lost,
        },
    }


def problems_of(controller: Controller) -> Iterator[str]:
    """Yield all that the operator should put right."""
    yield from filter(None, (controller.reload_error, controller.history.problem))
    if (plan := controller.selector.plan) and plan.pairs_given_up:
        yield (
            f"the current failures come first: {plan.pairs_given_up:,} pair(s) do not keep the "
            "base plan's certificate until failed links return"
        )
    for each in controller.updater.switches.values():
        if each.problem:
            yield f"rules are missing on {each.session.label}: {each.problem}"
    yield from controller.monitor.problems()


def _exposed(controller: Controller) -> Document | None:
    if (exposure := exposure_of(controller)) is None:
        return None
    name, listed = controller.monitor.registry.name, {}
    for kind in PairRisk:
        pairs = exposure[kind]
        listed[kind.name.lower()] = {
            "count": len(pairs),
            "pairs": [list(map(name, pair)) for pair in pairs[:_PAIRS_LISTED]],
            "switches": list(map(name, sorted({source for source, _ in pairs}))),
        }
    return listed


def _lost_pairs(controller: Controller) -> Iterator[Document]:
    name = controller.monitor.registry.name
    for (source, destination), last in controller.monitor.end_to_end.lost_pairs().items():
        yield {"source": name(source), "destination": name(destination), "last_switch": name(last)}


def _switch(controller: Controller, switch: Switch) -> Document:
    session = controller.monitor.registry.sessions.get(switch.dpid)
    sync, desired = controller.updater.switches.get(switch.dpid), controller.decider.desired
    rules = session.rules if session else None
    problem = sync.problem if sync else None
    if session and session.features.missing:
        problem = f"it lacks {', '.join(session.features.missing)}"
    reached = desired is not None and controller.updater.has_reached(switch.dpid, desired)
    return {
        "name": switch.name,
        "dpid": switch.hex_dpid,
        "address": session.channel.address if session else None,
        "confirmed": reached and not problem,
        "problem": problem,
        "flows": len(rules.flows) if rules and not problem else None,
        "groups": rules.group_count if rules and not problem else None,
        "foreign_flows": len(rules.foreign) if rules else None,
        "settings_checked": controller.monitor.settings.is_checked(switch.dpid),
    }


def _links(controller: Controller, network: Network) -> Iterator[Document]:
    in_plan = failed = excluded = set[LinkEnds]()
    if plan := controller.selector.plan:
        planned = link_ends_of(plan.plan.network)
        in_plan = set(planned) - {planned[index] for index in plan.covered}
        failed = {planned[index] for index in plan.failed}
        excluded = {planned[index] for index in plan.excluded}
    links = controller.monitor.links
    only_paths = links.only_paths()
    for index, ends in enumerate(link_ends_of(network)):
        link = links.by_ends[ends]
        yield {
            **link_json(network, index),
            "state": link.status.value,
            "seen": link.was_seen or controller.monitor.is_discovering,
            "congested": links.is_congested(ends),
            "only_path": ends in only_paths,
            "damped": link.is_damped,
            "in_plan": ends in in_plan,
            "taken_as_failed": ends in failed,
            "shut_out": ends in excluded,
            "learns_macs": ends in controller.monitor.link_checks.through_learning_bridge,
            "risks": list(network.links[index].risks),
        }


def _hosts(controller: Controller, network: Network) -> Iterator[Document]:
    registry = controller.monitor.registry
    for host in network.hosts:
        at = SwitchPort(network.switches[host.switch].dpid, host.port)
        yield {
            "name": host.name,
            "switch": network.name_of(host.switch),
            "port": host.port,
            "plugged": registry.may_carry(at) if registry.managed(at.dpid) else None,
            "mac": host.mac,
            "addresses": list(host.addresses),
            "prefixes": list(host.prefixes),
        }


def _drops(controller: Controller) -> Iterator[Document]:
    for at, reason, frames in controller.monitor.drops.totals():
        name = controller.monitor.registry.name(at.dpid)
        yield {"switch": name, "port": at.port, "reason": reason.name.lower(), "frames": frames}
