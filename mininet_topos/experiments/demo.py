"""Plays the demo: the same cuts under the default scheme and under shortest paths."""

from __future__ import annotations

import logging
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from random import Random

from sidestep.mininet_topos.lab.isolation import tell_caller
from sidestep.mininet_topos.session.lab_session import LabSession, run_session
from sidestep.mininet_topos.session.settings import Setup
from sidestep.mininet_topos.session.state import State
from sidestep.mininet_topos.traffic.comparison import Observation
from sidestep.mininet_topos.traffic.flows import Pair
from sidestep.mininet_topos.traffic.stream import stream_during
from sidestep.tables.analysis.failures import cuts_along_walk
from sidestep.tables.errors import InputError
from sidestep.tables.model.distances import next_hops
from sidestep.tables.model.plan import Plan, Settings
from sidestep.tables.model.walk import walk
from sidestep.tables.planner import make_plan
from sidestep.tables.schemes import BASELINE
from sidestep.tables.text.phrases import counted

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class DemoStep:
    """What the stream went through across one more cut."""

    scheme: str
    failed: list[int]
    sent: int
    lost: int
    last: Observation  # the last packet, sent after the switches had seen the cut


class Demo:
    """Chooses a pair of switches, and as many cuts along its route as the plan survives."""

    def __init__(self, plan: Plan) -> None:
        network = plan.network
        self.plan, self.baseline = plan, make_plan(network, Settings(BASELINE))
        spare, self.pair = best_pair_to_show(plan, len(network.links)) or (0, (0, 0))
        if spare < 1:
            raise InputError(f"no two hosts of {network.name} have a spare path to fail over to")
        source, destination = self.pair
        self._cuts = cuts_along_walk(network, plan.tables[destination], source, spare, Random(0))

    def play(
        self, datapath: str, on_step: Callable[[DemoStep], object]
    ) -> list[tuple[DemoStep, DemoStep]]:
        """Run the lab. Return each step under the plan, beside the same under the baseline."""

        def experiment(session: LabSession) -> list[tuple[DemoStep, DemoStep]]:
            protected = self._play_cuts(session)
            session.install(self.baseline, Setup())
            return list(zip(protected, self._play_cuts(session)))

        network = self.plan.network
        log.info(f"starting {counted(len(network.switches), 'switch')} on Open vSwitch")
        return run_session(self.plan, Setup(), datapath, experiment, on_report=on_step)

    def _play_cuts(self, session: LabSession) -> list[DemoStep]:
        near, far = (session.network.hosts_on(switch)[0] for switch in self.pair)
        steps = []
        for count in range(len(self._cuts) + 1):
            failed = self._cuts[:count]
            cut = partial(session.change_to, State().with_failed(failed))
            probes = stream_during(session.lab, [(near, far)], cut)
            (last,) = session.compare(probes[-1:])
            lost = sum(not probe.arrivals for probe in probes)
            steps.append(DemoStep(session.plan.settings.scheme, failed, len(probes), lost, last))
            tell_caller(steps[-1])
        return steps


def best_pair_to_show(plan: Plan, wanted_cuts: int) -> tuple[int, Pair] | None:
    """Return the cuts that the best pair of switches with hosts can spare, and that pair.

    The best one survives most of the wanted cuts. Next, its route is also that of plain shortest
    paths, so that the same cuts hit both. Last, its route is long.
    """
    network, ranked = plan.network, []
    with_hosts = {host.switch for host in network.hosts}
    trees = {root: next_hops(network, root) for root in plan.tables}
    for source, destination, claim in plan.claims():
        if with_hosts >= {source, destination}:
            arcs = walk(network, plan.tables[destination], source).arcs
            is_shortest = all(trees[destination].get(arc.tail) == arc for arc in arcs)
            spare = min(claim.survives, claim.connectivity - 1, wanted_cuts)
            ranked.append((spare, is_shortest, len(arcs), (source, destination)))
    if not ranked:
        return None
    spare, _, _, pair = max(ranked)
    return spare, pair
