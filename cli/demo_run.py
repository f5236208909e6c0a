"""Plays the demo: the same cuts under the default scheme and under shortest paths."""

from __future__ import annotations

from dataclasses import dataclass
from random import Random

import click

from sidestep.mininet_topos.lab import Lab, run_lab
from sidestep.mininet_topos.stream import PACKETS_PER_SECOND, stream_across
from sidestep.mininet_topos.survey import Observation, compare
from sidestep.tables.errors import InputError
from sidestep.tables.failures import cuts_along_walk
from sidestep.tables.link_names import describe_links
from sidestep.tables.network import Network
from sidestep.tables.plan import Plan
from sidestep.tables.schemes import BASELINE
from sidestep.tables.walk import walk

from .inputs import plan_network
from .options import usable_cores
from .progress import notice
from .text import certificate_text, counted, pair_text, route_text, table_text


def run_demo(network: Network, datapath: str) -> int:
    plan = plan_network(network, (), usable_cores())
    baseline = plan_network(network, (), 1, scheme=BASELINE)
    demo = _choose_flow(plan, baseline)
    click.echo(certificate_text(plan))
    click.echo(
        f"\nThe flow: {pair_text(network, demo.source, demo.destination)}, "
        f"{PACKETS_PER_SECOND} UDP packets a second. Routes are read off the links."
    )
    notice(f"starting {counted(len(network.switches), 'switch')} on Open vSwitch")
    return run_lab(network, demo.run, datapath)


@dataclass(frozen=True)
class _Step:
    sent: int
    lost: int
    last: Observation  # the last packet, sent after the switches had seen the cut

    def __str__(self) -> str:
        state = "delivering" if self.last.probe.arrivals else "DOWN"
        return f"{state}, lost {self.lost:,} of {self.sent:,}"


@dataclass(frozen=True)
class _Demo:
    plan: Plan
    baseline: Plan
    source: int
    destination: int
    cuts: list[int]

    def run(self, lab: Lab) -> int:
        protected, plain = self._play(lab, self.plan), self._play(lab, self.baseline)
        headers = ("links cut", self.plan.settings.scheme, self.baseline.settings.scheme)
        rows = zip(range(len(protected)), protected, plain)
        click.echo("\n" + table_text(headers, rows))
        agrees = all(step.last.agrees for step in protected + plain)
        return 0 if agrees and not any(step.last.lost for step in protected) else 1

    def _play(self, lab: Lab, plan: Plan) -> list[_Step]:
        network = lab.network
        lab.set_failed([])
        lab.start_controller(plan).kill()
        click.echo(f"\nScheme {plan.settings.scheme} is installed, and the controller is killed.")
        hosts = network.hosts_on(self.source)[0], network.hosts_on(self.destination)[0]
        steps = []
        for count in range(len(self.cuts) + 1):
            failed = self.cuts[:count]
            probes = stream_across(lab, *hosts, failed)
            (last,) = compare(plan, lab.failed, probes[-1:])
            steps.append(_Step(len(probes), sum(not probe.arrivals for probe in probes), last))
            event = f"cut {describe_links(network, failed[-1:])}" if failed else "all links up"
            click.echo(f"  {event}: {steps[-1]}")
            ending = "" if last.probe.arrivals else " > (lost)"
            remark = "" if last.agrees else "  UNLIKE THE MODEL"
            click.echo(f"    {route_text(network, self.source, last.probe.arcs)}{ending}{remark}")
        return steps


def _choose_flow(plan: Plan, baseline: Plan) -> _Demo:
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
    return _Demo(plan, baseline, source, destination, cuts)
