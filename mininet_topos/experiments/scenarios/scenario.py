"""One run of the lab, whether a file or the command line describes it."""

from __future__ import annotations

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from random import Random
from typing import Any

from sidestep.mininet_topos.session.settings import Control, Setup
from sidestep.mininet_topos.session.state import State
from sidestep.mininet_topos.traffic.flows import MAX_PROBES, Pair, TrafficFlow
from sidestep.tables.errors import InputError
from sidestep.tables.model.network import Network
from sidestep.tables.model.plan import Plan
from sidestep.tables.readers import network_of
from sidestep.tables.workers import in_this_process

from .campaigns import EVERY_GROUP, Campaign
from .trials import TrialEvent

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Scenario:
    """A network or a plan, with the traffic, events and campaigns to play on it."""

    given: Plan | Network
    options: Mapping[str, Any]  # the set-up, the seed and how to plan
    campaigns: Sequence[Campaign] = ()
    pairs: Sequence[Pair] = ()  # the switches to probe between; none stands for all
    sample: int | None = None  # probe only so many pairs, drawn anew for each trial
    flows: Sequence[TrafficFlow] = ()
    events: Sequence[TrialEvent] = ()
    duration: float = 0
    text: str | None = field(default=None, repr=False)

    @property
    def setup(self) -> Setup:
        return Setup.of(self.options)

    def first_failures(self, plan: Plan, seed: int) -> State:
        """Return the failures that were named or drawn, for a lab that then waits for its user."""
        return next(self.campaigns[-1].trials(plan, (), Random(seed), in_this_process)).final_state

    def validate(self) -> None:
        """Refuse settings that contradict each other, or ask for too many probes."""
        setup, states = self.setup, [step.state for x in self.events for step in x.steps]
        if setup.controller in (Control.KILL, Control.NONE):
            if any(state.controller_down for state in states):
                raise InputError(
                    "an event kills the controller, so set `controller: keep`, `replan` or `repair`"
                )
            if setup.control_delay_ms:
                raise InputError(
                    "a control delay needs a controller that stays: `keep`, `replan` or `repair`"
                )
        if not setup.controller.can_restart and any(state.restarts for state in states):
            raise InputError(
                "an event restarts the controller, so set `controller: keep` or `replan`"
            )
        probes = setup.rate * sum(not flow.tcp_mbits for flow in self.flows) * self.duration
        if probes > 0.9 * MAX_PROBES:
            raise InputError(
                f"the traffic makes {probes:,.0f} probes, and the limit is "
                f"{0.9 * MAX_PROBES:,.0f}; lower the rate or the duration"
            )
        if any(campaign.kind == EVERY_GROUP for campaign in self.campaigns):
            network_of(self.given).require_groups()
        is_silent = any(x.silent for x in self.campaigns) or any(x.silenced for x in states)
        if is_silent and not setup.bfd and setup.controller is not Control.REPLAN:
            log.warning("without BFD no switch notices a silent cut, so expect losses")
