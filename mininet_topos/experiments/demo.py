"""Plays the demo: the same cuts under the default scheme and under shortest paths."""

from __future__ import annotations

import logging
from collections.abc import Callable
from dataclasses import dataclass
from random import Random

from sidestep.mininet_topos.lab.isolation import tell_caller
from sidestep.mininet_topos.lab.running import Lab, run_lab
from sidestep.mininet_topos.traffic.stream import stream_across
from sidestep.mininet_topos.traffic.survey import Observation, compare
from sidestep.tables.analysis.failures import cuts_along_walk
from sidestep.tables.errors import InputError
from sidestep.tables.model.network import Network
from sidestep.tables.model.plan import Plan, Settings
from sidestep.tables.model.walk import walk
from sidestep.tables.planner import Planning
from sidestep.tables.schemes import BASELINE
from sidestep.tables.text.phrases import counted

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Step:
    """The stream across one more cut."""

    scheme: str
    failed: list[int]
    sent: int
    lost: int
    last: Observation  # the last packet, sent after the switches had seen the cut


@dataclass(frozen=True)
class Demo:
    plan: Plan
    baseline: Plan
    source: int
    destination: int
    cuts: list[int]

    @staticmethod
    def on(network: Network, planning: Planning) -> Demo:
        return _choose_flow(planning.plan(network), Planning(Settings(BASELINE)).plan(network))

    def play(self, datapath: str, on_step: Callable[[Step], object]) -> list[tuple[Step, Step]]:
        """Return each step under the default scheme, beside the same under the baseline."""

        def experiment(lab: Lab) -> list[tuple[Step, Step]]:
            return list(zip(self._play(lab, self.plan), self._play(lab, self.baseline)))

        network = self.plan.network
        log.info(f"starting {counted(len(network.switches), 'switch')} on Open vSwitch")
        return run_lab(network, experiment, datapath, on_news=on_step)

    def _play(self, lab: Lab, plan: Plan) -> list[Step]:
        network = lab.network
        lab.set_failed([])
        lab.start_controller(plan).kill()
        hosts = network.hosts_on(self.source)[0], network.hosts_on(self.destination)[0]
        steps = []
        for count in range(len(self.cuts) + 1):
            failed = self.cuts[:count]
            probes = stream_across(lab, *hosts, failed)
            (last,) = compare(plan, lab.failed, probes[-1:])
            lost = sum(not probe.arrivals for probe in probes)
            steps.append(Step(plan.settings.scheme, failed, len(probes), lost, last))
            tell_caller(steps[-1])
        return steps


def _choose_flow(plan: Plan, baseline: Plan) -> Demo:
    """Take a best-protected pair with a long route, the same in both plans if there is one."""
    network = plan.network
    ranked = []
    for source, destination, claim in plan.claims():
        if network.hosts_on(source) and network.hosts_on(destination):
            ours, plain = (walk(network, p.tables[destination], source) for p in (plan, baseline))
            spare = min(claim.survives, claim.connectivity - 1)
            ranked.append((spare, ours.arcs == plain.arcs, len(ours.hops), source, destination))
    spare, _, _, source, destination = max(ranked, default=(0, False, 0, 0, 0))
    if spare < 1:
        raise InputError(f"no two hosts of {network.name} have a spare path to fail over to")
    cuts = cuts_along_walk(network, plan.tables[destination], source, spare, Random(0))
    return Demo(plan, baseline, source, destination, cuts)
