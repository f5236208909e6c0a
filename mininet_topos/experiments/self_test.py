"""Shows that the lab works on this machine, by failing over one real packet."""

from __future__ import annotations

from sidestep.mininet_topos.lab import openvswitch
from sidestep.mininet_topos.lab.running import Lab, run_lab
from sidestep.tables.errors import SidestepError
from sidestep.tables.model.plan import Settings
from sidestep.tables.planner import make_plan
from sidestep.tables.readers import read_topology

from .bench import Bench
from .scenarios.trials import Setup, State


def try_the_lab(datapath: str) -> str:
    """Return what was shown, or raise what went wrong."""
    found = f"Open vSwitch {openvswitch.version()}, {datapath} datapath"
    plan = make_plan(read_topology("ring:3"), Settings("circular"))

    def fails_over(lab: Lab) -> bool:
        (seen,) = Bench(lab, plan, Setup()).probe([(0, 1)], State(frozenset({0})))
        return seen.agrees and not seen.lost

    if not run_lab(plan.network, fails_over, datapath):
        raise SidestepError(f"{found}: a packet did not fail over as the model predicts")
    return f"{found}: a packet failed over"
