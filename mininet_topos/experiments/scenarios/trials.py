"""A trial as data: what fails when, under which traffic."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from sidestep.mininet_topos.session.state import State
from sidestep.mininet_topos.traffic.flows import TrafficFlow
from sidestep.tables.model.network import Network

MAX_SECONDS = 3600
_LEAD_SECONDS, _TAIL_SECONDS = 0.2, 0.8  # of traffic around a campaign's failure


@dataclass(frozen=True)
class TimedState:
    """A state, and when the lab is to change to it."""

    at: float  # seconds into the trial
    state: State


@dataclass(frozen=True)
class TrialEvent:
    """A named change in a trial, which gets one row of the results. A flap has several steps."""

    name: str
    steps: tuple[TimedState, ...]


@dataclass(frozen=True)
class Trial:
    """Events under traffic, from a network in which all works. The pairs are probed at its end."""

    campaign: str
    events: tuple[TrialEvent, ...]
    duration: float
    flows: Sequence[TrafficFlow] = ()
    label: str = ""  # a shared-risk group's
    named: Sequence[int] = ()  # links that the user named, in that order

    @property
    def final_state(self) -> State:
        return self.events[-1].steps[-1].state if self.events else State()

    def failed_links(self, network: Network) -> list[int]:
        """Return the links that have failed at the end, with those that the user named first."""
        return [*self.named, *sorted(self.final_state.failed_links(network) - set(self.named))]

    @staticmethod
    def of_failure(
        network: Network, campaign: str, state: State, flows: Sequence[TrafficFlow]
    ) -> Trial:
        """Return a trial whose one event is a change to this state."""
        lead, tail = (each + network.longest_delay for each in (_LEAD_SECONDS, _TAIL_SECONDS))
        event = TrialEvent(f"fail {state.describe(network)}", (TimedState(lead, state),))
        return Trial(campaign, (event,), lead + tail, flows)
