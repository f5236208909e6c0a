"""Runs the lab's controller, and knows which tables the switches have from it."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

from sidestep.mininet_topos.lab.controller_process import ControllerProcess, Mode
from sidestep.mininet_topos.lab.running import Lab
from sidestep.mininet_topos.traffic.measures import FLIGHT_SECONDS
from sidestep.tables.model.distances import next_hops
from sidestep.tables.model.forwarding import Match, Table, Ttl, alternatives_over
from sidestep.tables.model.plan import Plan
from sidestep.tables.reprotection import obstacle_in, plan_with, reprotect

from .settings import Control, Setup
from .state import State

_MODES: dict[Control, Mode] = {Control.REPAIR: "reactive", Control.REPLAN: "replan"}


class ExpectedState(NamedTuple):
    """The failures that the controller has made the switches' tables for."""

    failed: frozenset[int] = frozenset()  # the tables route round these links
    excluded: frozenset[int] = frozenset()  # no group uses these links, though their ports are up


class ControlPlane:
    """Installs a plan as the set-up says, runs the controller, and knows the switches' tables."""

    def __init__(self, lab: Lab, plan: Plan, setup: Setup) -> None:
        self._lab, self._plan, self._setup, self._control = lab, plan, setup, setup.controller
        self._process: ControllerProcess | None = None
        self._state, self._is_running, self._must_ask = State(), False, False
        # There are several while the controller is at work, and if it was killed at work.
        self.expected: tuple[ExpectedState, ...] = (ExpectedState(),)
        self.expected_plan = lru_cache(maxsize=4)(self._plan_without)
        self._install()

    def _install(self) -> None:
        if self._control is Control.NONE:
            self._lab.load_export(self._plan)
            return
        mode, delay = _MODES.get(self._control, "static"), self._setup.control_delay_ms / 1000
        self._process, self._is_running = self._lab.start_controller(self._plan, mode, delay), True
        if self._control is Control.KILL:
            self.stop()

    def stop(self) -> None:
        """Kill the controller. The switches keep their rules."""
        if self._process:
            self._process.kill()
        self._is_running = False

    def follow(self, state: State) -> None:
        """Kill or restart the controller as the state says, and note what it will make of that."""
        before, self._state = self._state, state
        if state.controller_down:
            self.stop()
        elif state.restarts > before.restarts and self._process:
            self._process.restart()
            self._is_running = self._must_ask = True
        if not self._is_running or state == before:
            return
        failed = state.failed_links(self._lab.network)
        unnoticed = state.unnoticed(self._lab.network, self._lab.has_bfd)
        if self._control is Control.REPAIR:
            self.expected = (ExpectedState(failed - unnoticed),)
        elif self._control is Control.REPLAN and not self._plan.settings.via:
            # It first excludes the silent links from the tables that it has, and then plans again.
            half_way = (ExpectedState(each.failed, unnoticed) for each in self.expected)
            possible = *self.expected, *half_way, ExpectedState(failed, unnoticed)
            self.expected, self._must_ask = tuple(dict.fromkeys(possible)), True

    def has_caught_up(self) -> bool:
        """Say whether the controller has dealt with the last change. That settles `expected`."""
        if not (self._must_ask and self._is_running and self._process):
            return True
        try:
            status = self._process.status()
        except OSError:  # it is still starting
            return False
        links, failed = status["links"], self._state.failed_links(self._lab.network)
        reported = ExpectedState(
            frozenset(at for at, link in enumerate(links) if link["taken_as_failed"]),
            frozenset(at for at, link in enumerate(links) if link["shut_out"]),
        )
        down = {at for at, link in enumerate(links) if link["state"] in ("down", "silent")}
        plans_again = not status["static"] and not obstacle_in(self._plan)
        if (
            status["state"] in ("protected", "degraded")
            and all(switch["confirmed"] for switch in status["switches"])
            and (status["static"] or (down == failed and reported.excluded <= failed))
            and (reported.failed == failed or not plans_again)
        ):
            self.expected, self._must_ask = (reported,), False
        return not self._must_ask

    @property
    def repair_seconds(self) -> float:
        """How long to wait for a controller that repairs routes. For any other, it is 0.

        It is a generous bound: the port's event and the answer travel, and all routes are computed.
        """
        if self._control is not Control.REPAIR:
            return 0
        work = 2e-5 * len(self._plan.tables) * len(self._lab.network.links)
        return 2 * self._setup.control_delay_ms / 1000 + work + FLIGHT_SECONDS

    def _plan_without(self, failed: frozenset[int]) -> Plan:
        """Return the tables that the controller installs when it takes these links for failed."""
        plan = self._plan
        if self._control is Control.REPAIR:
            trees = {root: next_hops(plan.network, root, failed) for root in plan.tables}
            tables = {
                root: Table(
                    root,
                    {Match(at): alternatives_over([x]) for at, x in tree.items()},
                    Ttl.FAILOVERS,
                )
                for root, tree in trees.items()
            }
            return replace(plan, tables=tables)
        if not failed or obstacle_in(plan):
            return plan
        return plan_with(plan, {at: reprotect(plan, failed, at) for at in plan.tables})
