"""Adds to the history what shows only in the whole: role, state, problems, and what was done."""

from __future__ import annotations

import re
from hashlib import sha256

from sidestep.controller.core import Controller
from sidestep.controller.history import Moment, link_subject
from sidestep.controller.observe.links.states import LinkEnds, LinkState, LinkStatus, link_ends_of
from sidestep.controller.planning.compiled import CompiledPlan
from sidestep.controller.switches.election import ControllerRole
from sidestep.tables.text.phrases import counted

_ROLES = {
    ControllerRole.MASTER: "this controller is the master",
    ControllerRole.STANDBY: "this controller is a standby",
    ControllerRole.CANDIDATE: "another controller has claimed the switches",
}
_COUNT = re.compile(r"(?<!\S)[\d,]+(?= (?:[\w -]{1,20}\(s\)|more\b))")


class EventRecorder:
    """Compares the controller with how it was in the last cycle, and records the differences."""

    def __init__(self, controller: Controller) -> None:
        self._controller, self._history = controller, controller.history
        self._role = ControllerRole.CANDIDATE
        self._state: tuple[str, str] | None = None  # the last that was recorded, and its reason
        self._was_protected = False  # in the last cycle
        self._unprotected_since: Moment | None = None
        self._problems: dict[str, str] = {}  # by subject
        self._plan: CompiledPlan | None = None  # the last that all switches held
        self._rules_sent = 0  # until they did
        source = controller.config.source
        task = f"with {source}" if source else "to discover the network"
        self._history.record("controller_started", f"the controller started, {task}")

    def note_cycle(self) -> None:
        controller, role = self._controller, self._controller.monitor.election.role
        self._history.note_running()
        if role is not self._role:
            self._role = role
            self._history.record("role_changed", _ROLES[role], role.value)
        switches = controller.updater.switches.values()
        if not switches:
            self._history.is_watching = False
        elif controller.rules_are_current and (plan := controller.selector.plan):
            if plan is not self._plan and not any(each.problem for each in switches):
                self._note_plan(plan)
            self._rules_sent = controller.updater.rules_sent

    def note_state(self, state: str, reason: str, is_steady: bool, is_brief: bool) -> None:
        """Record a state. One that is on the way to another counts only if it `is_steady`."""
        history, last = self._history, self._state[0] if self._state else None
        if self._was_protected and state != "protected":
            self._unprotected_since = history.now()
        self._was_protected = state == "protected"
        is_settled = state in ("protected", "degraded")
        if (is_settled or is_steady) and self._controller.updater.switches:
            history.is_watching = True
        is_in_doubt = state == "unconfirmed" and last is not None and not is_brief
        is_news = state != last and (is_settled or is_in_doubt)
        if is_news or (is_steady and state != "protected" and (state, reason) != self._state):
            self._state = state, reason
            since = self._unprotected_since if state == "protected" else None
            text = f"{state}: {reason}"
            history.record_after(since, "state_changed", text, state, "unprotected for {}")

    def note_problems(self, problems: list[str]) -> list[str]:
        """Record the problems that begin or end, and return those that begin."""
        before, self._problems = self._problems, {_subject_of(each): each for each in problems}
        for subject, text in before.items():
            if subject not in self._problems:
                self._history.record("problem_ended", f"no longer a problem: {text}", subject)
        new = {subject: x for subject, x in self._problems.items() if subject not in before}
        for subject, text in new.items():
            self._history.record("problem_began", f"problem: {text}", subject)
        return list(new.values())

    def note_unseen_returns(self) -> None:
        """End the failures of links that have returned unobserved, as during a restart."""
        monitor = self._controller.monitor
        for ends, link in monitor.links.by_ends.items():
            works = link.status is LinkStatus.UP and link.state is LinkState.IN_USE
            if works and self._history.has_failed(subject := link_subject(ends)):
                text = f"link {monitor.registry.link_name(ends)} is up; its return was not observed"
                self._history.record_unseen_end("link_up", text, subject)

    def _note_plan(self, plan: CompiledPlan) -> None:
        """Record how a plan that the switches now hold differs from the last."""
        last, self._plan, network = self._plan, plan, plan.plan.network
        if not last or last.base is not plan.base:
            size = counted(len(network.switches), "switch"), counted(len(network.links), "link")
            text = f"a plan of the scheme {plan.plan.settings.scheme} is installed for "
            self._history.record("plan_installed", text + " and ".join(size) + self._cost())
        (was_failed, was_excluded), (failed, excluded) = _links_of(last), _links_of(plan)
        for ends in sorted(excluded - was_excluded):
            self._note_action("link_excluded", ends, "{} is excluded, so no switch tries it", True)
        for ends in sorted(failed - was_failed):
            self._note_action("reprotected", ends, "the plan is re-protected for {}", True)
        unused = plan.failed | plan.excluded
        in_use = {ends for index, ends in enumerate(link_ends_of(network)) if index not in unused}
        for ends in sorted((was_failed | was_excluded) & in_use):
            self._note_action("tables_restored", ends, "the tables are restored for {}", False)

    def _note_action(self, kind: str, ends: LinkEnds, text: str, follows_failure: bool) -> None:
        history, subject = self._history, link_subject(ends)
        is_its_cause = history.has_failed(subject) == follows_failure
        since = history.changed_at(subject) if is_its_cause else None
        text = text.format(f"link {self._controller.monitor.registry.link_name(ends)}")
        wording = "{} after its failure" if follows_failure else "{} after its return"
        history.record_after(since, kind, text + self._cost(), subject, wording)

    def _cost(self) -> str:
        if self._role is not ControllerRole.MASTER:
            return ", by the master"
        changes = self._controller.updater.rules_sent - self._rules_sent
        return (
            f", in an update of {counted(changes, 'rule')}" if changes else ", with no rule changed"
        )


def _links_of(plan: CompiledPlan | None) -> tuple[set[LinkEnds], set[LinkEnds]]:
    """Return the links that a plan is re-protected for, and those that it excludes."""
    if not plan:
        return set(), set()
    ends = link_ends_of(plan.plan.network)
    return {ends[index] for index in plan.covered}, {ends[index] for index in plan.excluded}


def _subject_of(problem: str) -> str:
    """Name a problem. It stays the same one while a count in it changes, as in "3 pair(s)"."""
    return sha256(_COUNT.sub("", problem).encode(errors="replace")).hexdigest()[:16]
