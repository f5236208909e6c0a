"""Logs each change in the state of the whole network: once, when it happens."""

from __future__ import annotations

import logging
from collections.abc import Callable

from sidestep.controller.core import Controller
from sidestep.controller.planning.compiled import CompiledPlan

from .document import problems_of
from .protection import protection_of
from .recorder import EventRecorder
from .state import state_of, uncovered_failures

log = logging.getLogger(__name__)

_STEADY_SECONDS = 5  # a state that lasts so long is no step on the way to another
_BRIEF_SECONDS = 0.5  # a new switch, or a returning link's first probe, is awaited for less


class StatusLogger:
    """Logs new problems and the state, and announces when all switches have their rules.

    It also keeps the history up to date.
    """

    def __init__(self, announce: Callable[[str], None]) -> None:
        """Take the function that prints the "ready" and "incomplete" lines."""
        self._announce = announce
        self._recorder: EventRecorder | None = None
        self._last_announced: object = None
        self._last_logged: tuple[str, str, CompiledPlan | None] | None = None
        self._state, self._state_since = "", 0.0
        self._reason, self._reason_since = "", 0.0

    def after_cycle(self, controller: Controller) -> None:
        recorder = self._recorder = self._recorder or EventRecorder(controller)
        recorder.note_cycle()
        if controller.clock.is_due("problems", 1):
            recorder.note_unseen_returns()
            for problem in recorder.note_problems(list(problems_of(controller))):
                log.warning(problem)
        now, (state, reason) = controller.clock.now, state_of(controller)
        if state != self._state:
            self._state, self._state_since = state, now
        if reason != self._reason:
            self._reason, self._reason_since = reason, now
        is_steady = now >= self._reason_since + _STEADY_SECONDS
        is_brief = now < self._state_since + _BRIEF_SECONDS
        recorder.note_state(state, reason, is_steady, is_brief)
        if is_steady or self._is_worth_a_line(controller, is_brief):
            self._log_state(controller)
        network = controller.monitor.network
        if controller.selector.plan and network and controller.rules_are_current:
            self._announce_if_all_answered(controller, [each.dpid for each in network.switches])

    def _log_state(self, controller: Controller) -> None:
        state, reason = self._state, self._reason
        current = state, reason, controller.selector.plan if state == "protected" else None
        if current == self._last_logged:
            return
        if state == "protected":
            counts = (protection_of(controller) or {}).get("pairs_by_further_failures", {})
            proved = (f"{pairs:,} pair(s) survive {left}" for left, pairs in counts.items())
            log.info(f"protected against further failures: {', '.join(proved) or 'no proof'}")
        elif self._last_logged or state == "degraded":  # a start is not worth a warning
            log.log(logging.INFO if state == "changing" else logging.WARNING, f"{state}: {reason}")
        else:
            return
        self._last_logged = current

    def _is_worth_a_line(self, controller: Controller, is_brief: bool) -> bool:
        """Say whether to log the state although it is not steady yet."""
        plan, last = controller.selector.plan, self._last_logged and self._last_logged[0]
        if self._state in ("protected", "changing"):
            return self._state == "protected"
        if self._state == "degraded" and plan:
            # A failed link has a line of its own, and may be back before anything is done about it.
            if uncovered_failures(controller) and not plan.obstacle:
                return False
            if controller.rules_are_current:
                return True
        return self._state != last and not is_brief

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
