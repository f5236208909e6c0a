"""Shows that the lab works on this machine, by failing over one real packet."""

from __future__ import annotations

from sidestep.mininet_topos.lab import openvswitch
from sidestep.mininet_topos.session.lab_session import LabSession, run_session
from sidestep.mininet_topos.session.settings import Setup
from sidestep.mininet_topos.session.state import State
from sidestep.tables.errors import SidestepError
from sidestep.tables.model.plan import Settings
from sidestep.tables.planner import make_plan
from sidestep.tables.readers import read_topology


def try_the_lab(datapath: str) -> str:
    """Cut a link of a triangle and probe across it. Say so in a line, or raise an error."""
    found = f"Open vSwitch {openvswitch.version()}, {datapath} datapath"
    plan = make_plan(read_topology("ring:3"), Settings("circular"))

    def fails_over(session: LabSession) -> bool:
        session.change_to(State().with_failed([0]))
        return not session.probe([(0, 1)])[0].is_problem

    if not run_session(plan, Setup(), datapath, fails_over):
        raise SidestepError(f"{found}: a packet did not fail over as the model predicts")
    return f"{found}: a packet failed over"
