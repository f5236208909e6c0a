"""The one way in which experiments, the demo, the prompt, the live page and the library use a lab.

session.install(plan, setup)    puts a plan's rules on the switches
session.change_to(state)        fails or restores links, switches and the controller
session.probe(pairs)            sends packets, and compares each with the model
"""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from sidestep.mininet_topos.lab import openvswitch
from sidestep.mininet_topos.lab.processes import wait_until
from sidestep.mininet_topos.lab.running import Lab, run_lab
from sidestep.mininet_topos.traffic.all_pairs import send_broadcasts, send_unicasts
from sidestep.mininet_topos.traffic.comparison import Observation, compare
from sidestep.mininet_topos.traffic.flows import Pair
from sidestep.mininet_topos.traffic.measures import FLIGHT_SECONDS
from sidestep.mininet_topos.traffic.probes import Probe
from sidestep.tables.errors import MissingPrerequisite
from sidestep.tables.model.plan import Plan

from .control_plane import ControlPlane, ExpectedState
from .settings import Setup
from .state import State

Result = TypeVar("Result")

QUIET_SECONDS = 0.2  # after a change, the lab does nothing that could delay the switches
_MAX_TRIES = 20  # of a probe that a lossy link drops


def run_session(
    plan: Plan,
    setup: Setup,
    datapath: str,
    experiment: Callable[[LabSession], Result],
    **options: Any,
) -> Result:
    """Start a lab, install the plan, and run the experiment there. `options` go to `run_lab`."""

    def in_lab(lab: Lab) -> Result:
        session = LabSession(lab)
        session.install(plan, setup)
        return experiment(session)

    return run_lab(plan.network, in_lab, datapath, own_daemons=setup.has_own_daemons, **options)


class LabSession:
    """Knows a lab's plan and what has failed, and so what each packet should do."""

    # `install` sets these, and must come first.
    plan: Plan
    setup: Setup
    control_plane: ControlPlane

    def __init__(self, lab: Lab) -> None:
        self.lab, self.network, self.state = lab, lab.network, State()
        self.flight_seconds = FLIGHT_SECONDS + lab.network.longest_delay  # of a packet, at most

    def install(self, plan: Plan, setup: Setup, kind: type[ControlPlane] = ControlPlane) -> None:
        """Put a plan on the switches. It stops any earlier controller, and restores everything."""
        if setup.ipv6 and not self.lab.has_ipv6:
            raise MissingPrerequisite("these probes need IPv6, which this kernel does not have")
        if hasattr(self, "control_plane"):
            self.control_plane.stop()
        self.lab.wait_for_ports(self.change_links(State()))
        if setup.bfd and not self.lab.has_bfd:
            self.lab.enable_bfd(setup.bfd_interval_ms)
        self.plan, self.setup, self.control_plane = plan, setup, kind(self.lab, plan, setup)

    def change_to(self, state: State) -> None:
        """Apply a state, and return when the switches and the controller have caught up."""
        before, control_plane = self.state, self.control_plane
        control_plane.follow(state)
        self.lab.wait_for_ports(self.change_links(state))
        if state != before and control_plane.repair_seconds:
            time.sleep(QUIET_SECONDS + control_plane.repair_seconds)
            openvswitch.wait_for_cached_flows()
        wait_until(control_plane.has_caught_up, "the controller to catch up", QUIET_SECONDS)

    def change_links(self, state: State) -> set[int]:
        """Apply a state to the links, without waiting. Return the switches at the changed links.

        This is for changes under traffic. The caller also has `control_plane` follow the state.
        """
        self.state = state
        return self.lab.change_links(state.without_carrier(self.network), state.silenced)

    def probe(self, pairs: Iterable[Pair], as_broadcast: bool = False) -> list[Observation]:
        """Send one packet between each pair of hosts, and compare each with the model.

        Hosts on failed switches are left out. A packet is sent again if a link that is set to lose
        frames may have dropped it.
        """
        dead = {host for switch in self.state.switches for host in self.network.hosts_on(switch)}
        waiting = [pair for pair in pairs if dead.isdisjoint(pair)]
        send = send_broadcasts if as_broadcast else send_unicasts
        by_pair: dict[Pair, Observation] = {}
        for _ in range(_MAX_TRIES):
            if not waiting:
                break
            seen = self.compare(send(self.lab, self.plan, waiting, self.setup.ipv6))
            by_pair |= {(each.probe.source, each.probe.destination): each for each in seen}
            waiting = [pair for pair, each in by_pair.items() if each.may_be_dropped]
        return list(by_pair.values())

    def compare(
        self,
        probes: Iterable[Probe],
        state: State | None = None,
        expected: Sequence[ExpectedState] = (),
    ) -> list[Observation]:
        """Compare probes with the model, as things are now or as they were when those were sent.

        A probe agrees with the model if it does so under any of the `expected` states.
        """
        state, expected = state or self.state, expected or self.control_plane.expected
        failed = state.failed_links(self.network)
        unnoticed = state.unnoticed(self.network, self.lab.has_bfd)

        def under(
            each: ExpectedState, down: frozenset[int], sent: Iterable[Probe]
        ) -> list[Observation]:
            plan = self.control_plane.expected_plan(each.failed)
            return compare(plan, down, sent, unnoticed - each.excluded)

        observations = under(expected[0], failed, probes)
        for index, first in enumerate(observations):
            # A dead controller may also have left links excluded that work again by now.
            others = (under(x, failed | x.excluded, [first.probe])[0] for x in expected)
            if not first.agrees and (agreeing := next((x for x in others if x.agrees), None)):
                observations[index] = replace(agreeing, connected=first.connected)
        return observations
