"""The one word for the whole network, and the reason for it.

The state is `protected` only if no check here finds anything against that, and none lacks evidence.
"""

from __future__ import annotations

from collections.abc import Sequence

from sidestep.controller.core import Controller
from sidestep.controller.observe.links.states import LinkStatus
from sidestep.controller.planning.compiled import CompiledPlan
from sidestep.controller.switches.election import ControllerRole
from sidestep.tables.text.phrases import listed

from .protection import unproved_pairs

STATES = ("protected", "degraded", "changing", "unconfirmed")

_QUIET_SECONDS = 2  # after which a switch's last word no longer counts as evidence


def state_of(controller: Controller) -> tuple[str, str]:
    """Return one of `STATES`, and the reason in words. The first that applies wins."""
    selector, plan = controller.selector, controller.selector.plan
    if reason := _why_switches_are_unconfirmed(controller):
        return "unconfirmed", reason
    if plan is None:
        return ("unconfirmed", selector.error) if selector.error else ("changing", "planning")
    if blocking := controller.decider.blocking_switches(controller.updater.in_force):
        names = _names(controller, blocking)
        return "degraded", f"{names} cannot be managed but still forwards, so the tables stay"
    if not controller.rules_are_current and not selector.is_planning:
        return "changing", "the switches are getting new rules"
    failures = _uncovered_failures_text(controller, plan)
    if selector.is_planning and not failures:
        return "changing", "planning"
    if reasons := [x for x in (_split_text(controller), failures) if x]:
        return "degraded", "; ".join(reasons)
    if reason := _why_degraded(controller, plan):
        return "degraded", reason
    if reason := _missing_evidence(controller):
        return "unconfirmed", reason
    return "protected", _why_protected(plan)


def uncovered_failures(controller: Controller) -> frozenset[int]:
    """Return the failed links that the plan does not make up for."""
    if not (plan := controller.selector.plan):
        return frozenset()
    failed = controller.monitor.links.matching(plan.plan.network, lambda link: link.status.is_bad)
    return failed - plan.covered


def _why_switches_are_unconfirmed(controller: Controller) -> str | None:
    """Say why it is not known what the switches do."""
    monitor, registry = controller.monitor, controller.monitor.registry
    if controller.fault:
        return controller.fault
    if not monitor.network:
        return "no switch has connected"
    if registry.ever_read and not registry.expected():
        return "all switches have disconnected"
    if awaited := controller.decider.awaited:
        return f"waiting for {_names(controller, awaited)}"
    if monitor.election.role is ControllerRole.CANDIDATE:
        return "it is not settled which controller is the master"
    if troubled := [dpid for dpid, each in controller.updater.switches.items() if each.problem]:
        return f"rules are missing on {_names(controller, troubled)}"
    return None


def _split_text(controller: Controller) -> str | None:
    """Name the switches that working links do not join to the others."""
    network = controller.monitor.network
    assert network
    _, *rest = controller.monitor.links.parts(switch.dpid for switch in network.switches)
    if not (cut_off := [dpid for part in rest for dpid in part]):
        return None
    verb = "is" if len(cut_off) == 1 else "are"
    return f"{_names(controller, cut_off)} {verb} cut off from the other switches"


def _uncovered_failures_text(controller: Controller, plan: CompiledPlan) -> str | None:
    if not (failed := uncovered_failures(controller)):
        return None
    text = f"{len(failed)} link(s) of the plan have failed"
    if plan.excluded:
        text += f"; {len(plan.excluded)} link(s) are excluded, so that the switches fail over"
    if obstacle := controller.selector.error or plan.obstacle:
        text += f"; the plan cannot make up for that: {obstacle}"
    elif controller.selector.is_planning:
        text += "; a new plan is being made"
    return text


def _why_degraded(controller: Controller, plan: CompiledPlan) -> str | None:
    """Say what defeats the certificate, although every switch holds the plan."""
    monitor = controller.monitor
    assert monitor.network
    if obstacle := controller.selector.error or plan.obstacle:
        return f"there is no new plan: {obstacle}"
    if unmanageable := sorted(monitor.registry.unmanageable()):
        return f"{_names(controller, unmanageable)} cannot be managed"
    if shared := monitor.rivals.shared_dpids():
        return f"another switch has the same dpid as {_names(controller, shared)}"
    if harmed := monitor.foreign_flows.harmed_switches():
        return f"foreign flows on {_names(controller, harmed)} can take our traffic"
    if lost := monitor.end_to_end.lost_pairs():
        return f"probes do not arrive for {len(lost):,} pair(s) of switches"
    if defects := list(monitor.settings.defects(monitor.network)):
        return f"{len(defects)} setting(s) of the switches defeat the certificate"
    if blocked := monitor.ports.blocked_host_ports():
        return f"{len(blocked)} port(s) with hosts are set to drop frames"
    if plan.plan.edited:
        return "the plan was edited, so it has no certificate; `sidestep verify -o` gives it one"
    if plan.pairs_given_up:
        return (
            f"{plan.pairs_given_up:,} pair(s) have lost their certificate to the current failures"
        )
    if unproved := unproved_pairs(controller):
        return f"nothing is proved of {unproved:,} pair(s) of switches"
    return None


def _missing_evidence(controller: Controller) -> str | None:
    """Say what could not be checked, although nothing is known to be wrong."""
    monitor, registry = controller.monitor, controller.monitor.registry
    assert monitor.network
    if absent := [x.dpid for x in monitor.network.switches if not registry.managed(x.dpid)]:
        return f"waiting for {_names(controller, absent)}"
    sessions = registry.all_managed()
    if any(each.caught_up_to < controller.clock.stalled_at for each in sessions):
        return "the controller was stalled, and is catching up"
    if quiet := [each.dpid for each in sessions if each.lag > _QUIET_SECONDS]:
        return f"there is no answer from {_names(controller, quiet)}"
    if unread := [each.dpid for each in sessions if each.foreign.unlisted]:
        return f"foreign flows on {_names(controller, unread)} cannot be read"
    links = monitor.links.by_ends.values()
    unsure = (LinkStatus.UNCHECKED, LinkStatus.CHECKING)
    if unchecked := sum(link.status in unsure for link in links):
        return f"no LLDP probe has yet shown that {unchecked} link(s) work"
    if unproved_pairs(controller) is None:
        return "the switches have not all confirmed the plan"
    return None


def _why_protected(plan: CompiledPlan) -> str:
    if not plan.failed:
        return "every switch holds the plan, and all its links work"
    reason = f"every switch holds the plan, which makes up for {len(plan.failed)} failed link(s)"
    if plan.excluded:
        reason += f"; {len(plan.excluded)} of them cannot be used until LLDP probes pass again"
    return reason


def _names(controller: Controller, dpids: Sequence[int]) -> str:
    return listed([controller.monitor.registry.name(dpid) for dpid in dpids])
