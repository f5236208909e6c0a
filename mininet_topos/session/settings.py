"""How a lab session is set up."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from enum import Enum
from typing import Any

from sidestep.tables.model.network import Network
from sidestep.tables.model.plan import Plan
from sidestep.tables.workers.processes import usable_cores

ONE, EACH = "one", "each"  # Open vSwitch daemons: one for all switches, or one for each
_DAEMONS_FOR_A_CORE = 8


class Control(Enum):
    """What the controller does in a lab: the values of `--controller`."""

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
    """The options of a lab session. `lab_options` has their ranges and help texts."""

    controller: Control = Control.KILL
    control_delay_ms: float = 0  # each way
    bfd: bool = False
    bfd_interval_ms: int = 100  # on a busy machine, shorter intervals give false alarms
    ipv6: bool = False
    rate: int = 1000  # probes a second, in each flow
    capture: bool = False
    daemons: str = ONE

    @staticmethod
    def of(values: Mapping[str, Any]) -> Setup:
        """Return the set-up that the options' values ask for. Absent ones keep their defaults."""
        setup = Setup(**{x.name: values[x.name] for x in fields(Setup) if x.name in values})
        return replace(setup, controller=Control(setup.controller))

    @property
    def has_own_daemons(self) -> bool:
        return self.daemons == EACH


@dataclass(frozen=True)
class RecoveryMethod:
    """One way to recover: a scheme's fast failover, repair by the controller, or RSTP."""

    name: str
    plan: Plan
    setup: Setup


def daemons_for_outages(network: Network) -> str:
    """Choose a daemon for each switch, which halves the outages, if there are cores enough."""
    return EACH if len(network.switches) <= _DAEMONS_FOR_A_CORE * usable_cores() else ONE
