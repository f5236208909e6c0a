"""What the controller knows and guarantees now, as docs/reference/status.md describes it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

from sidestep.controller.core import Controller
from sidestep.controller.observe.links.states import LinkEnds, link_ends_of
from sidestep.controller.planning.compiled import CompiledPlan
from sidestep.controller.switches.election import ControllerRole
from sidestep.tables.model.link_names import link_json
from sidestep.tables.model.network import Network, Switch

from .protection import protection_of

Document = dict[str, Any]
STATES = ("protected", "degraded", "changing", "unconfirmed")
_NAMES_SHOWN = 5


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
        "problems": list(_problems(controller)),
        "switches": [_switch(controller, each) for each in network.switches] if network else [],
        "links": list(_links(controller, network)) if network else [],
        "hosts": list(_hosts(network)) if network else [],
        "drops": list(_drops(controller)),
        "totals": {
            "plans_made": controller.plans.plans_made,
            "rule_changes": controller.updater.rules_sent,
            "frames_received": monitor.limiter.received,
            "frames_ignored": monitor.limiter.ignored,
        },
    }


def state_of(controller: Controller) -> tuple[str, str]:
    """Return one of `STATES`, and the reason in words. The first that applies wins."""
    monitor, selector, plan = controller.monitor, controller.selector, controller.selector.plan

    def names(dpids: Sequence[int]) -> str:
        shown = ", ".join(map(monitor.registry.name, dpids[:_NAMES_SHOWN]))
        return f"{shown} and {len(dpids) - _NAMES_SHOWN} more" if dpids[_NAMES_SHOWN:] else shown

    if not monitor.network:
        return "unconfirmed", "no switch has connected"
    if awaited := controller.decider.awaited:
        return "unconfirmed", f"waiting for {names(awaited)}"
    if monitor.election.role is ControllerRole.CANDIDATE:
        return "unconfirmed", "it is not settled which controller is the master"
    if troubled := [dpid for dpid, each in controller.updater.switches.items() if each.problem]:
        return "unconfirmed", f"rules are missing on {names(troubled)}"
    if plan is None:
        return ("unconfirmed", selector.error) if selector.error else ("changing", "planning")
    if blocking := controller.decider.blocking_switches(controller.updater.in_force):
        reason = f"{names(blocking)} cannot be managed but still forwards, so the tables stay"
        return "degraded", reason
    if not controller.rules_are_current and not selector.is_planning:
        return "changing", "the switches are getting new rules"
    obstacle = selector.error or plan.obstacle
    if failed := uncovered_failures(controller):
        sequel = f"; the tables stay as they are: {obstacle}" if obstacle else ""
        return "degraded", f"{len(failed)} link(s) of the plan have failed{sequel}"
    if selector.is_planning:
        return "changing", "planning"
    if obstacle:
        return "degraded", f"there is no new plan: {obstacle}"
    if unmanageable := sorted(monitor.registry.unmanageable()):
        return "degraded", f"{names(unmanageable)} cannot be managed"
    return "protected", _why_protected(plan)


def uncovered_failures(controller: Controller) -> frozenset[int]:
    """Return the failed links that the plan does not make up for."""
    if not (plan := controller.selector.plan):
        return frozenset()
    failed = controller.monitor.links.matching(plan.plan.network, lambda link: link.status.is_bad)
    return failed - _covered(plan)


def _covered(plan: CompiledPlan) -> frozenset[int]:
    return frozenset() if plan.obstacle else plan.failed


def _why_protected(plan: CompiledPlan) -> str:
    if not plan.failed:
        return "every switch holds the plan, and all its links work"
    reason = f"every switch holds the plan, which makes up for {len(plan.failed)} failed link(s)"
    if plan.excluded:
        reason += f"; {len(plan.excluded)} of them cannot be used until LLDP probes pass again"
    return reason


def _problems(controller: Controller) -> Iterator[str]:
    if controller.reload_error:
        yield controller.reload_error
    if (plan := controller.selector.plan) and plan.pairs_given_up:
        yield (
            f"the current failures come first: {plan.pairs_given_up:,} pair(s) do not keep the "
            "base plan's certificate until failed links return"
        )
    yield from controller.monitor.problems()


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
    }


def _links(controller: Controller, network: Network) -> Iterator[Document]:
    in_plan = failed = excluded = set[LinkEnds]()
    if plan := controller.selector.plan:
        planned = link_ends_of(plan.plan.network)
        in_plan = set(planned) - {planned[index] for index in _covered(plan)}
        failed = {planned[index] for index in plan.failed}
        excluded = {planned[index] for index in plan.excluded}
    for index, ends in enumerate(link_ends_of(network)):
        link = controller.monitor.links.by_ends[ends]
        yield {
            **link_json(network, index),
            "state": link.status.value,
            "damped": link.is_damped,
            "in_plan": ends in in_plan,
            "taken_as_failed": ends in failed,
            "shut_out": ends in excluded,
            "learns_macs": ends in controller.monitor.link_checks.through_learning_bridge,
            "risks": list(network.links[index].risks),
        }


def _hosts(network: Network) -> Iterator[Document]:
    for host in network.hosts:
        yield {
            "name": host.name,
            "switch": network.name_of(host.switch),
            "port": host.port,
            "mac": host.mac,
            "addresses": list(host.addresses),
            "prefixes": list(host.prefixes),
        }


def _drops(controller: Controller) -> Iterator[Document]:
    for at, reason, frames in controller.monitor.drops.totals():
        name = controller.monitor.registry.name(at.dpid)
        yield {"switch": name, "port": at.port, "reason": reason.name.lower(), "frames": frames}
