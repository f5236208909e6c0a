"""A trial as data: the set-up, and what fails when."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from enum import Enum
from typing import Any

from sidestep.mininet_topos.traffic.flows import Flow
from sidestep.tables.errors import InputError
from sidestep.tables.model.link_names import describe_failures
from sidestep.tables.model.network import Network
from sidestep.tables.model.plan import Settings
from sidestep.tables.schemes import BASELINE
from sidestep.tables.workers.processes import usable_cores

Pair = tuple[int, int]
MOST_SECONDS = 3600
CARRIER, SILENT = "carrier", "silent"  # how a link fails
ONE, EACH = "one", "each"
RSTP = "rstp"  # a method that is no scheme
# One daemon serves all links of a lab. On a busy machine, shorter intervals give false alarms.
BFD_MILLISECONDS = 100
_DAEMONS_FOR_A_CORE = 8
_LEAD_SECONDS, _TAIL_SECONDS = 0.2, 0.8  # of traffic around a campaign's failure


class Control(Enum):
    KILL = "kill"  # it installs the plan and is killed
    KEEP = "keep"  # it stays, and changes nothing
    NONE = "none"  # the exported files are loaded instead
    REPAIR = "repair"  # it alone routes round failures, on shortest paths
    REPLAN = "replan"  # it stays, and re-protects after failures, as `sidestep run` does

    @property
    def can_restart(self) -> bool:
        return self in (Control.KEEP, Control.REPLAN)


@dataclass(frozen=True)
class Setup:
    controller: Control = Control.KILL
    control_delay_ms: float = 0  # each way
    bfd: bool = False
    bfd_interval_ms: int = BFD_MILLISECONDS
    ipv6: bool = False
    rate: int = 1000  # probes a second, in each flow
    capture: bool = False
    daemons: str = ONE  # of Open vSwitch: for all switches, or for each

    @staticmethod
    def of(values: Mapping[str, Any]) -> Setup:
        """Return the set-up that the options' values ask for. Absent ones keep their defaults."""
        setup = Setup(**{x.name: values[x.name] for x in fields(Setup) if x.name in values})
        return replace(setup, controller=Control(setup.controller))

    @property
    def has_own_daemons(self) -> bool:
        return self.daemons == EACH


@dataclass(frozen=True)
class Cutting:
    """How outages are compared."""

    cuts: int = 30
    failures: Sequence[str] = (CARRIER, SILENT)
    at_once: int = 1  # links in each cut
    rstp: Sequence[str] = (CARRIER,)  # the failures that RSTP is tried under

    def with_methods(self, named: Sequence[str]) -> tuple[Cutting, list[str]]:
        """Also return the schemes to plan, of which the last is for the controller to repair."""
        if BASELINE in named:
            raise InputError(f"in the lab, the scheme {BASELINE} is what the controller repairs")
        schemes = list(dict.fromkeys(name for name in named if name != RSTP)) or [Settings.scheme]
        return replace(self, rstp=self.failures) if RSTP in named else self, [*schemes, BASELINE]


@dataclass(frozen=True)
class State:
    """What has failed."""

    cut: frozenset[int] = frozenset()
    silenced: frozenset[int] = frozenset()  # links that drop everything and keep their carrier
    switches: frozenset[int] = frozenset()
    controller: bool = False
    restarts: int = 0  # of the controller, so far

    def restored(self) -> State:
        return State(controller=self.controller, restarts=self.restarts)

    def with_restart(self) -> State:
        return replace(self, controller=False, restarts=self.restarts + 1)

    def without_carrier(self, network: Network) -> frozenset[int]:
        return network.links_down(self.cut, self.switches)

    def failed_links(self, network: Network) -> frozenset[int]:
        return self.without_carrier(network) | self.silenced

    def unnoticed(self, network: Network, bfd: bool) -> frozenset[int]:
        return frozenset() if bfd else self.silenced - self.without_carrier(network)

    def describe(self, network: Network) -> str:
        return describe_failures(network, sorted(self.cut | self.silenced), sorted(self.switches))


@dataclass(frozen=True)
class Step:
    at: float  # seconds into the trial
    state: State


@dataclass(frozen=True)
class Event:
    """One line of the results. Only a flap has several steps."""

    name: str
    steps: tuple[Step, ...]


@dataclass(frozen=True)
class Trial:
    """Starts with nothing failed, plays its events under traffic, and then probes the pairs."""

    campaign: str
    events: tuple[Event, ...]
    duration: float
    flows: Sequence[Flow] = ()
    label: str = ""  # a shared-risk group's
    named: Sequence[int] = ()  # links that the user named, in that order

    @property
    def final_state(self) -> State:
        return self.events[-1].steps[-1].state if self.events else State()

    def failed_links(self, network: Network) -> list[int]:
        return [*self.named, *sorted(self.final_state.failed_links(network) - set(self.named))]

    @staticmethod
    def of_failure(network: Network, campaign: str, state: State, flows: Sequence[Flow]) -> Trial:
        lead, tail = (each + network.longest_delay for each in (_LEAD_SECONDS, _TAIL_SECONDS))
        event = Event(f"fail {state.describe(network)}", (Step(lead, state),))
        return Trial(campaign, (event,), lead + tail, flows)


def daemons_for_outages(network: Network) -> str:
    """Daemons of their own halve the outages, as long as there are processors for them."""
    return EACH if len(network.switches) <= _DAEMONS_FOR_A_CORE * usable_cores() else ONE
