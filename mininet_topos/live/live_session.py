"""The live session: one or two labs that meet the same failures, for any number of browsers."""

from __future__ import annotations

import time
from concurrent.futures import Future
from dataclasses import replace
from functools import partial
from threading import Event, RLock, Thread
from typing import Any

from sidestep.mininet_topos.remote.remote_session import call_in_new_child
from sidestep.mininet_topos.session.settings import Control, RecoveryMethod, Setup
from sidestep.mininet_topos.session.state import State
from sidestep.mininet_topos.traffic.flows import Pair
from sidestep.tables.errors import InputError, SidestepError
from sidestep.tables.model.plan import Plan
from sidestep.tables.planner import Planning
from sidestep.tables.schemes import BASELINE, scheme_names
from sidestep.tables.workers.processes import Processes, usable_cores
from sidestep.web.bundling import map_data

from . import actions
from .desired_state import DesiredState, apply_action
from .live_lab import LiveLab
from .tour import tour_of

REPAIRING = "controller"  # the method that is no scheme
_DEFAULT_DELAY_MS = 25  # to a controller that repairs


class LiveSession:
    """Turns the browsers' actions into a desired state, and passes that on to its labs.

    Its methods may be called from any thread, and do not wait for a lab.
    """

    def __init__(self, plan: Plan, setup: Setup, datapath: str, state: State, pair: Pair) -> None:
        if setup.controller is Control.KILL:  # a controller that stays, so that it can be started
            setup = replace(setup, controller=Control.KEEP)
            state = replace(state, controller_down=True)
        self._plan, self._setup, self._datapath, self._lock = plan, setup, datapath, RLock()
        self._desired = DesiredState(state, pair)
        first = REPAIRING if setup.controller is Control.REPAIR else plan.settings.scheme
        self._plans, self._names = {plan.settings.scheme: plan}, [*scheme_names(), REPAIRING]
        self._caption: str | None = None
        self._last_error: tuple[float, str] | None = None  # its time and text
        self._tour: Event | None = None  # setting it ends the tour
        self._is_planning = False
        self.failure: str | None = None  # why the first lab has stopped
        self._labs = [self._start_lab(self._method_named(first))]

    def description(self) -> dict[str, Any]:
        """Return the JSON of what never changes: the map, and the choices in the page's lists."""
        network = self._plan.network
        sources = sorted({host.switch for host in network.hosts})
        return {
            "name": network.name,
            "graph": map_data(network),
            "sources": sources,
            "destinations": [switch for switch in sources if switch in self._plan.tables],
            "methods": list(dict.fromkeys([self._plan.settings.scheme, *self._names])),
        }

    def view(self, since: float) -> dict[str, Any]:
        """Return the JSON of how things are now, with the chart's bins since that time."""
        return {
            "sides": [lab.view(since) for lab in self._labs],
            "pair": self._desired.pair,
            "caption": self._caption,
            "is_touring": self._tour is not None,
            "trouble": self._last_error,
        }

    def groups_of(self, side: int, switch: int) -> Future[Any]:
        """Ask a switch of the lab on this side of the page for its groups."""
        if not 0 <= switch < len(self._plan.network.switches):
            raise InputError("there is no such switch")
        if not self._lab_at(side).is_ready:
            raise InputError("the lab is not ready yet")
        return self._lab_at(side).groups_of(switch)

    def act(self, action: actions.Action) -> None:
        """Carry out a browser's action. One that changes the desired state also ends the tour."""
        with self._lock:
            if isinstance(action, actions.SetMethod):
                self._plan_and_install(action.method, self._lab_at(action.side))
            elif isinstance(action, actions.SetSideBySide):
                self._set_side_by_side(action.on)
            else:
                self._end_tour()
                if not isinstance(action, actions.SetTour):
                    self._change(action)
                elif action.on:
                    self._tour = Event()
                    Thread(target=self._play_tour, args=[self._tour], daemon=True).start()

    def close(self) -> None:
        with self._lock:
            self._end_tour()
            labs, self._labs = self._labs, []
        for lab in labs:
            lab.session.close()

    def _change(self, action: actions.StateAction) -> None:
        if isinstance(action, actions.SetController) and self._setup.controller is Control.NONE:
            raise InputError("this lab runs on exported rules, and has no controller")
        desired = apply_action(self._desired, action, self._plan, [lab.path for lab in self._labs])
        if desired != self._desired:
            self._desired = desired
            for lab in self._labs:
                lab.change_to(desired)

    def _play_tour(self, ended: Event) -> None:
        has_controller = self._setup.controller is not Control.NONE
        for caption, its_actions, seconds in tour_of(self._plan, self._desired.pair):
            with self._lock:
                if ended.is_set():
                    return
                try:
                    for action in its_actions:
                        if has_controller or not isinstance(action, actions.SetController):
                            self._change(action)
                except InputError:  # this network has no link to spare for it
                    continue
                self._caption = caption
            ended.wait(seconds)
        with self._lock:
            if not ended.is_set():
                self._end_tour()

    def _end_tour(self) -> None:
        if self._tour:
            self._tour.set()
        self._tour = self._caption = None

    def _set_side_by_side(self, is_on: bool) -> None:
        if is_on and len(self._labs) == 1:
            other = "auto" if self._labs[0].method == REPAIRING else REPAIRING
            self._plan_and_install(other, None)
        elif not is_on and len(self._labs) > 1:
            *self._labs, second = self._labs
            Thread(target=second.session.close).start()

    def _plan_and_install(self, name: str, lab: LiveLab | None) -> None:
        """Plan a method in a thread, and then give it to this lab, or else to a new one."""
        if name not in (*self._names, *self._plans):
            raise InputError("there is no such scheme")
        if self._is_planning or (lab and not lab.is_ready):
            raise InputError("wait until the last scheme is installed")

        def work() -> None:
            try:
                method = self._method_named(name)
                with self._lock:
                    if lab:
                        lab.install(method)
                    elif len(self._labs) == 1:
                        self._labs = [*self._labs, self._start_lab(method)]
            except SidestepError as error:
                self._last_error = time.time(), str(error)
            finally:
                self._is_planning = False
                if lab:
                    lab.planning = None

        self._is_planning = True
        if lab:
            lab.planning = name
        Thread(target=work, daemon=True).start()

    def _method_named(self, name: str) -> RecoveryMethod:
        """Return a method with its plan, which may take long to make."""
        scheme = BASELINE if name == REPAIRING else name
        first, setup = self._plan, self._setup
        if scheme not in self._plans:
            settings = replace(first.settings, scheme=scheme, min_failures=None, q=None, via=())
            named = [first.network.name_of(at) for at in first.tables]
            planning = Planning(settings, tuple(named), Processes(usable_cores()))
            self._plans[scheme] = call_in_new_child(partial(planning.plan, first.network))
        if name == REPAIRING:
            is_asked = setup.controller is Control.REPAIR or setup.control_delay_ms
            delay = setup.control_delay_ms if is_asked else _DEFAULT_DELAY_MS
            setup = replace(setup, controller=Control.REPAIR, control_delay_ms=delay)
        elif setup.controller is Control.REPAIR:
            setup = replace(setup, controller=Control.KEEP)
        return RecoveryMethod(name, self._plans[scheme], setup)

    def _start_lab(self, method: RecoveryMethod) -> LiveLab:
        return LiveLab(method, self._desired, self._datapath, self._lab_ended)

    def _lab_ended(self, lab: LiveLab, reason: str) -> None:
        with self._lock:
            if self._labs[:1] == [lab]:
                self.failure = reason
            elif lab in self._labs:
                self._labs, self._last_error = self._labs[:1], (time.time(), reason)
                lab.session.close()

    def _lab_at(self, number: int) -> LiveLab:
        if not 0 <= number < len(self._labs):
            raise InputError("there is no such side")
        return self._labs[number]
