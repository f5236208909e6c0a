"""The live page's worker inside one lab."""

from __future__ import annotations

import time
from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import asdict
from typing import Any

from sidestep.mininet_topos.session.control_plane import ExpectedState
from sidestep.mininet_topos.session.lab_session import LabSession
from sidestep.mininet_topos.session.settings import Control, RecoveryMethod
from sidestep.mininet_topos.session.state import State
from sidestep.mininet_topos.traffic.flows import MAX_PROBES
from sidestep.mininet_topos.traffic.probes import Probe, Prober
from sidestep.mininet_topos.traffic.stream import PACKETS_PER_SECOND, Sender
from sidestep.tables.model.hops import Outcome

from .desired_state import DesiredState
from .groups import groups_of
from .guarantee import guarantee_text
from .stream_monitor import Bin, StreamMonitor

_LOST_AFTER_SECONDS = 0.4
_LATENESS = 6  # times the latest latency
_LOOPING_RATE = 20  # each such packet makes dozens of hops


class LabWorker:
    """Keeps a stream of probes going on a lab session, and reports what they do."""

    def __init__(self, method: str, desired: DesiredState, session: LabSession) -> None:
        self._session, self._desired, self._latency = session, desired, 0.0
        self._prober = Prober(session.lab, session.setup.ipv6)
        self._monitor = StreamMonitor(1 / PACKETS_PER_SECOND, session.flight_seconds)
        # Whatever may take long is left to these two threads, so that a cut never waits.
        self._control_thread, self._groups_thread = ThreadPoolExecutor(1), ThreadPoolExecutor(1)
        self._control_tasks: deque[Future[None]] = deque()
        self._groups_tasks: deque[Future[Any]] = deque()
        self._begin(method)

    def install(self, method: RecoveryMethod) -> None:
        """Replace the rules and the controller. The stream stops meanwhile."""
        self._stop_stream()
        self._control_thread.submit(self._session.install, method.plan, method.setup).result()
        self._begin(method.name)

    def change_to(self, desired: DesiredState) -> None:
        """Move the stream and change the links at once. The controller follows in its thread."""
        before, self._desired = self._desired, desired
        if desired.pair != before.pair:
            self._stop_stream()
            self._start_stream()
        if desired.event:
            self._monitor.mark(desired.event, time.time())
        self._apply()

    def ask_for_groups(self, switch: int) -> None:
        """Start reading a switch's groups. A later `poll` has them."""
        bridge = self._session.lab.bridges[switch]
        self._groups_tasks.append(self._groups_thread.submit(groups_of, bridge))

    def poll(self) -> tuple[dict[str, Any], list[Bin], list[Any]]:
        """Return a frame for the page, the chart's new bins, and the groups that have been read."""
        _take_results(self._control_tasks)  # raises their errors
        self._prober.listen(0)
        self._choose_shown_probe()
        self._count_settled_probes()
        if self._sender.sent >= MAX_PROBES:
            self._stop_stream()
            self._start_stream()
        return self._frame(), self._monitor.new_bins(), _take_results(self._groups_tasks)

    def _begin(self, method: str) -> None:
        self._method, self._expected = method, ExpectedState()
        self._start_stream()
        self._apply()

    def _apply(self) -> None:
        session, state = self._session, self._desired.state
        session.change_links(state)
        self._guarantee = guarantee_text(session.plan, session.setup, state, self._desired.pair)
        self._control_tasks.append(self._control_thread.submit(self._follow, state))

    def _follow(self, state: State) -> None:
        """Have the controller follow the state, and then expect the tables that it has made."""
        control_plane = self._session.control_plane
        control_plane.follow(state)
        if self._session.setup.controller is Control.REPLAN:
            while self._desired.state == state and not control_plane.has_caught_up():
                time.sleep(0.1)
        if self._desired.state == state:
            expected = control_plane.expected[0]
            control_plane.expected_plan(expected.failed)  # now it is cached, and delays no frame
            self._expected = expected

    def _start_stream(self) -> None:
        near, far = (self._session.network.hosts_on(switch)[0] for switch in self._desired.pair)
        self._series, self._counted = self._prober.open_series([(near, far)]), 0
        self._sender = Sender(self._series, PACKETS_PER_SECOND)
        self._shown = Probe(near, far)

    def _stop_stream(self) -> None:
        self._sender.close()
        self._prober.close_series(self._series)

    def _choose_shown_probe(self) -> None:
        """Choose the probe whose path is drawn: the latest that has arrived or is overdue."""
        # Busy switches are slow, and a packet that is merely late must not be drawn as lost.
        lateness = min(_LATENESS * self._latency, _LOST_AFTER_SECONDS)
        overdue_before = time.time() - self._session.flight_seconds - lateness
        for _, probe in sorted(self._series.probes.items()):
            entered_at = probe.entered_at or 0
            is_complete = probe.arrivals and not self._session.plan.branches  # no copy may follow
            is_newer = entered_at > (self._shown.entered_at or 0)
            if is_newer and (is_complete or entered_at < overdue_before):
                self._shown = probe
                if probe.arrived_at:
                    self._latency = probe.arrived_at - entered_at

    def _count_settled_probes(self) -> None:
        """Pass the probes that have arrived or are surely lost to the monitor, and forget them."""
        probes, now = self._series.probes, time.time()
        for index, probe in sorted(probes.items()):
            if index >= self._counted and probe.entered_at:
                grace = 0 if probe.arrivals else _LOST_AFTER_SECONDS
                if now < probe.entered_at + self._session.flight_seconds + grace:
                    break
                self._monitor.add(probe.entered_at, probe.arrived_at)
                self._counted = index + 1
            del probes[index]

    def _frame(self) -> dict[str, Any]:
        session, state, probe = self._session, self._desired.state, self._shown
        (seen,) = session.compare([probe], state, [self._expected])
        is_looping = seen.predicted.outcome in (Outcome.LOOPED, Outcome.EXPIRED)
        self._sender.set_rate(_LOOPING_RATE if is_looping else PACKETS_PER_SECOND)
        has_controller = session.setup.controller is not Control.NONE
        return {
            "now": time.time(),
            "method": self._method,
            "pair": self._desired.pair,
            "failures": {
                "down": sorted(state.failed_links(session.network)),
                "silent": sorted(state.silenced),
                "switches": sorted(state.switches),
            },
            "controller": has_controller and not state.controller_down,
            "path": [arc.id for arc in probe.arcs[:255]],
            "delivering": probe.arrivals > 0,
            "predicted": [arc.id for arc in seen.predicted.crossings],
            "turns": [hop.arc.tail for hop in seen.predicted.hops if hop.skipped],
            "agrees": seen.agrees or seen.may_be_dropped,
            "promise": self._guarantee,
            "events": list(map(asdict, self._monitor.events)),
        }


def _take_results(tasks: deque[Future[Any]]) -> list[Any]:
    """Remove the tasks that one thread has finished, and return their results."""
    results = []
    while tasks and tasks[0].done():
        results.append(tasks.popleft().result())
    return results
