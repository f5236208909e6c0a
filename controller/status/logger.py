"""Logs each change in the state of the whole network: once, when it happens."""

from __future__ import annotations

import logging
from collections.abc import Callable

from sidestep.controller.core import Controller
from sidestep.controller.planning.compiled import CompiledPlan

from .document import state_of, uncovered_failures
from .protection import protection_of

log = logging.getLogger(__name__)


class StatusLogger:
    """Logs new problems and the protection, and announces when all switches have their rules."""

    def __init__(self, announce: Callable[[str], None]) -> None:
        """Take the function that prints the "ready" and "incomplete" lines."""
        self._announce = announce
        self._last_announced: object = None
        self._last_logged: object = None
        self._problems: list[str] = []

    def after_cycle(self, controller: Controller) -> None:
        if controller.clock.is_due("problems", 1):
            before, self._problems = set(self._problems), list(controller.monitor.problems())
            for problem in self._problems:
                if problem not in before:
                    log.warning(problem)
        plan, network = controller.selector.plan, controller.monitor.network
        if plan and network and controller.rules_are_current:
            self._log_protection(controller, plan)
            self._announce_if_all_answered(controller, [each.dpid for each in network.switches])

    def _log_protection(self, controller: Controller, plan: CompiledPlan) -> None:
        state, reason = state_of(controller)
        # A failed link has a line of its own, and may be back before anything is done about it.
        is_passing = uncovered_failures(controller) and not plan.obstacle
        if is_passing or (plan, state, reason) == self._last_logged:
            return
        if state == "protected":
            counts = (protection_of(controller) or {}).get("pairs_by_further_failures", {})
            proved = (f"{pairs:,} pair(s) survive {left}" for left, pairs in counts.items())
            log.info(f"protected against further failures: {', '.join(proved) or 'no proof'}")
            self._last_logged = plan, state, reason
        elif state == "degraded":
            log.warning(f"degraded: {reason}")
            self._last_logged = plan, state, reason

    def _announce_if_all_answered(self, controller: Controller, dpids: list[int]) -> None:
        registry, switches = controller.monitor.registry, controller.updater.switches
        sessions = [session for session in map(registry.sessions.get, dpids) if session]
        if len(sessions) < len(dpids) or not all(session.rules for session in sessions):
            return
        if controller.monitor.is_discovering and controller.selector.is_planning:
            return
        lacking = sorted(registry.name(each.dpid) for each in sessions if each.features.missing)
        failed = sorted(registry.name(dpid) for dpid, each in switches.items() if each.problem)
        outcome = controller.selector.plan, sessions, lacking, failed
        if outcome == self._last_announced:
            return
        self._last_announced = outcome
        if lacking:
            self._announce(f"incomplete: features are missing on {', '.join(lacking)}")
        elif failed:
            self._announce(f"incomplete: rules were rejected by {', '.join(failed)}")
        else:
            self._announce(f"ready: all {len(dpids)} switches confirmed their rules")
