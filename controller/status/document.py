"""What the controller knows and guarantees now, as docs/reference/status.md describes it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from typing import Any

from sidestep.controller.core import Controller
from sidestep.controller.fabric.links import Health, ends_of
from sidestep.controller.planning.tables import Tables
from sidestep.tables.model.link_names import link_json
from sidestep.tables.model.network import Network, Switch
from sidestep.tables.model.plan import coverage

Document = dict[str, Any]

STATES = ("protected", "degraded", "changing", "unconfirmed")


def status_of(controller: Controller) -> Document:
    network, choices = controller.network, controller.choices
    state, reason = state_of(controller)
    problems = [controller.bad_file] if controller.bad_file else []
    return {
        "network": network.name if network else None,
        "source": choices.source,
        "static": controller.is_static,
        "state": state,
        "reason": reason,
        "protection": protection_of(controller),
        "problems": problems + controller.problems(),
        "switches": [_switch(controller, each) for each in network.switches] if network else [],
        "links": list(_links(controller, network)) if network else [],
        "hosts": list(_hosts(network)) if network else [],
        "drops": list(_drops(controller)),
        "totals": {
            "plans_made": controller.replanner.plans_made,
            "rule_changes": controller.rollout.rules_sent,
            "frames_received": controller.guard.received,
            "frames_ignored": controller.guard.ignored,
        },
    }


def state_of(controller: Controller) -> tuple[str, str]:
    """Return one of `STATES`, and the reason in words."""
    tables, roster = controller.tables, controller.roster
    if not controller.network:
        return "unconfirmed", "no switch has connected"
    if controller.awaited:
        return "unconfirmed", f"waiting for {_few(map(roster.name, controller.awaited))}"
    troubled = [dpid for dpid, each in controller.rollout.progress.items() if each.problem]
    if troubled:
        return "unconfirmed", f"rules are missing on {_few(map(roster.name, troubled))}"
    if tables is None:
        return ("unconfirmed", controller.misfit) if controller.misfit else ("changing", "planning")
    if not controller.rules_are_current and not controller.is_planning:
        return "changing", "the switches are getting new rules"
    if failed := controller.failed_in(tables):
        sequel = f"; there is no new plan: {controller.misfit}" if controller.misfit else ""
        return "degraded", f"{len(failed)} link(s) of the plan have failed{sequel}"
    if controller.is_planning:
        return "changing", "planning"
    if controller.misfit:
        return "degraded", f"there is no new plan: {controller.misfit}"
    if absent := roster.given_up():
        return "degraded", f"{_few(map(roster.name, sorted(absent)))} cannot be managed"
    return "protected", "every switch holds the plan, and all its links work"


def protection_of(controller: Controller) -> Document | None:
    """Count the pairs of switches by the further failures that they are proved to survive.

    Returns None unless the switches are known to hold the certified tables.
    """
    tables, target, rollout = controller.tables, controller.target, controller.rollout
    if not tables or not target or tables.plan.edited:
        return None
    network = tables.plan.network
    if controller.links.in_health(network, Health.SILENT, Health.MISCABLED):
        return None  # the switches do not fail over there
    down = controller.links.in_health(network, Health.DOWN)
    unsure = {
        at
        for at, switch in enumerate(network.switches)
        if not rollout.has_reached(switch.dpid, target) or rollout.progress[switch.dpid].problem
    }
    # No packet of another pair passes a switch that has a single link.
    if any(sum(arc.link not in down for arc in network.arcs_from(at)) > 1 for at in unsure):
        return None
    return _count_pairs(tables, down, unsure)


def _count_pairs(tables: Tables, down: frozenset[int], unsure: set[int]) -> Document:
    plan = tables.plan
    levels: Counter[int] = Counter()
    unproved = without_path = any_switch = any_group = 0
    is_covered = coverage(plan.network, down)
    standing = len(plan.network.links) - len(down)
    for destination, certificate in plan.certificates.items():
        joined = plan.tables[destination].reaching(plan.network, down)
        reaching = [
            at for at in range(len(plan.network.switches)) if at in joined and at != destination
        ]
        without_path += len(plan.network.switches) - 1 - len(reaching)
        for source in reaching:
            claim = certificate.claims.get(source)
            if not claim or not is_covered(claim) or source in unsure or destination in unsure:
                unproved += 1
                continue
            left = min(max(claim.survives - len(down), 0), standing)
            levels[left] += 1
            # These claims are for one failure alone, unless the pair survives anything.
            any_switch += left == standing or (not down and bool(claim.any_switch))
            any_group += left == standing or (not down and not claim.exposed_to)
    return {
        "scheme": plan.settings.scheme,
        "failed_links": len(down),
        "pairs_by_further_failures": {
            "any" if left == standing else str(left): levels[left] for left in sorted(levels)
        },
        "pairs_surviving_any_switch": any_switch,
        "pairs_surviving_any_group": any_group if plan.network.groups else None,
        "pairs_unproved": unproved,
        "pairs_without_path": without_path,
    }


def _switch(controller: Controller, switch: Switch) -> Document:
    session = controller.roster.sessions.get(switch.dpid)
    progress, target = controller.rollout.progress.get(switch.dpid), controller.target
    mirror = session.mirror if session else None
    problem = progress.problem if progress else None
    if session and session.missing:
        problem = f"it lacks {', '.join(session.missing)}"
    reached = bool(target and controller.rollout.has_reached(switch.dpid, target))
    return {
        "name": switch.name,
        "dpid": switch.hex_dpid,
        "address": session.channel.address if session else None,
        "confirmed": reached and not problem,
        "problem": problem,
        "flows": len(mirror.flows) if mirror and not problem else None,
        "groups": mirror.group_count if mirror and not problem else None,
        "foreign_flows": len(mirror.foreign) if mirror else None,
    }


def _links(controller: Controller, network: Network) -> Iterator[Document]:
    planned = controller.tables.plan.network if controller.tables else None
    in_plan = {ends_of(planned, link) for link in planned.links} if planned else set()
    for index, link in enumerate(network.links):
        ends = ends_of(network, link)
        state = controller.links.states[ends]
        yield {
            **link_json(network, index),
            "state": state.health.value,
            "damped": state.damped,
            "in_plan": ends in in_plan,
            "risks": list(link.risks),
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
    for end, reason, frames in controller.drops.totals():
        name = controller.roster.name(end.dpid)
        yield {"switch": name, "port": end.port, "reason": reason.name.lower(), "frames": frames}


def _few(names: Iterator[str]) -> str:
    listed = list(names)
    return ", ".join(listed[:5]) + (f" and {len(listed) - 5} more" if len(listed) > 5 else "")
