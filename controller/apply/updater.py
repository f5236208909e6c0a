"""Brings all switches to the desired rules, from whatever they hold."""

from __future__ import annotations

import logging

from sidestep.controller.clock import Clock
from sidestep.controller.decide.decider import Decision
from sidestep.controller.decide.desired import DesiredRules
from sidestep.controller.observe.monitor import NetworkMonitor
from sidestep.controller.planning.compiled import CompiledPlan
from sidestep.controller.switches import legacy

from .switch_sync import SwitchSync, SyncState
from .two_phase import TwoPhaseUpdate

log = logging.getLogger(__name__)

_FLOWS_IN_A_CYCLE = 1_000  # a master that sent no heartbeat for long would be taken for dead


class Updater:
    """Sends each switch what is safe at once, and runs a two-phase update for the rest."""

    def __init__(self, monitor: NetworkMonitor, clock: Clock) -> None:
        self._monitor, self._registry, self._clock = monitor, monitor.registry, clock
        self.switches: dict[int, SwitchSync] = {}  # the managed ones, by dpid
        self.update: TwoPhaseUpdate | None = None
        self.in_force: list[CompiledPlan] = []  # a frame follows one of these, if there are any
        self.rules_sent = 0
        self.has_backlog = False  # the last cycle left switches uncompared

    def apply(self, decision: Decision | None) -> None:
        """Move the switches toward a decision, and check that they keep what they were sent."""
        self._follow_switches()
        self.has_backlog = False
        if decision:
            # A switch that has stopped answering holds up an update only while frames can reach it.
            linked = self._monitor.links.linked_switches()
            members = [
                x for dpid, x in self.switches.items() if dpid in linked or not x.session.is_lagging
            ]
            if self.update and not self._can_go_on(self.update, members):
                self._abandon(self.update)
            for each in self.switches.values():
                if decision.may_replace_earlier_rules and each.state is SyncState.LEFT_ALONE:
                    each.state = SyncState.SENT
            if not self.update:
                self._compare(members, decision.desired)
                self._start_update_if_needed(members, decision)
        if not self.update:
            self._registry.audit()

    def advance(self) -> None:
        """Take the next step of the update under way, if it is due."""
        if self.update and not self._is_broken(self.update):
            self.update.advance(self._clock.now)
            if not self.update.steps_left:
                self.update = None

    def has_reached(self, dpid: int, desired: DesiredRules) -> bool:
        """Say whether a switch has confirmed these rules, and is in no update."""
        switch = self.switches.get(dpid)
        if switch is None or (self.update and switch in self.update.members):
            return False
        return switch.has_reached(desired)

    def all_have_reached(self, desired: DesiredRules) -> bool:
        """Say whether every managed switch has confirmed these rules, and they are in force."""
        if desired.plan and self.in_force != [desired.plan]:
            return False
        return all(
            self.has_reached(session.dpid, desired)
            and self.switches[session.dpid].holds_plan_in_force
            for session in self._registry.all_managed()
        )

    def _follow_switches(self) -> None:
        """Keep a `SwitchSync` for each managed switch, and have it compared if its ports change."""
        before, self.switches = self.switches, {}
        for session in self._registry.all_managed():
            assert session.rules
            switch = old = before.get(session.dpid)
            if not switch or switch.rules is not session.rules:
                switch = SwitchSync(session, session.rules, SyncState.SENT, self._count)
                was_ours = old and old.session is session and old.state is not SyncState.LEFT_ALONE
                if session.rules.flows and not was_ours:
                    switch.state = SyncState.LEFT_ALONE
                if old and not session.role.may_write:  # a standby reads after every change
                    switch.reported = old.reported
            ports = self._monitor.ports.of_switch[session.dpid]
            if switch.ports != ports:
                switch.ports, switch.desired = ports, None
            self.switches[session.dpid] = switch

    def _compare(self, members: list[SwitchSync], desired: DesiredRules) -> None:
        compared = 0
        # The longest wait comes first, or rules that keep changing would never reach the last.
        for each in sorted(members, key=lambda each: each.compared_at):
            if compared < _FLOWS_IN_A_CYCLE and each.needs_comparing(desired):
                compared += each.compare(desired)
                each.compared_at = self._clock.now
            if each.has_reached(desired):
                each.report()
        self.has_backlog = compared >= _FLOWS_IN_A_CYCLE

    def _start_update_if_needed(self, members: list[SwitchSync], decision: Decision) -> None:
        desired = decision.desired
        if all(each.has_reached(desired) for each in members):
            self.in_force = [desired.plan] if desired.plan else []
            for each in self.switches.values():
                each.holds_plan_in_force = each in members
            return
        if not all(each.desired is desired and each.may_write for each in members):
            return
        if all(each.is_ready for each in self.switches.values()):
            legacy.take_over([each for each in members if each.state is SyncState.NEEDS_TAKEOVER])
        are_whole = not any(each.has_broken_tables for each in members)
        is_needed = any(each.state is SyncState.NEEDS_UPDATE for each in members)
        if is_needed and are_whole and decision.may_start_update:
            self.update = TwoPhaseUpdate(members, desired.network.longest_delay)
            if self.in_force and desired.plan and desired.plan not in self.in_force:
                self.in_force.append(desired.plan)

    def _is_broken(self, update: TwoPhaseUpdate) -> bool:
        """Say whether a switch has rejected a flow that the update counts on, or disconnected."""
        sessions = self._registry.sessions
        return any(
            each.has_broken_tables or sessions.get(each.session.dpid) is not each.session
            for each in update.members
        )

    def _can_go_on(self, update: TwoPhaseUpdate, members: list[SwitchSync]) -> bool:
        are_writable = all(each in members and each.may_write for each in update.members)
        return are_writable and not self._is_broken(update)

    def _abandon(self, update: TwoPhaseUpdate) -> None:
        """Stop an update where it is. Every step leaves whole tables, so another can follow."""
        log.warning("a switch dropped out of an update, which will start again")
        for each in update.members:
            each.desired = None
        self.update = None

    def _count(self, rules: int) -> None:
        self.rules_sent += rules
