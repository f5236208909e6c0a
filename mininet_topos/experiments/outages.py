"""The outage of the same cuts under fast failover and under repair by the controller."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product
from random import Random

from sidestep.mininet_topos.lab.running import Lab
from sidestep.mininet_topos.traffic.flows import Flow
from sidestep.mininet_topos.traffic.survey import host_pairs
from sidestep.tables.errors import InputError
from sidestep.tables.model.plan import Plan
from sidestep.tables.model.walk import walk

from .bench import Bench, TrialResult
from .scenarios.trials import SILENT, Control, Setup, State, Trial

_MOST_REPEATS = 3
_TAIL_PER_MILLISECOND = 0.003  # of delay or of BFD's interval


@dataclass(frozen=True)
class Cut:
    flow: Flow
    link: int


@dataclass(frozen=True)
class Arm:
    """One way to recover from one kind of failure."""

    failure: str
    plan: Plan
    setup: Setup

    @property
    def method(self) -> str:
        return (
            "controller" if self.setup.controller is Control.REPAIR else self.plan.settings.scheme
        )


def choose_cuts(plans: Sequence[Plan], count: int, rng: Random) -> list[Cut]:
    """Each cuts its flow's route in every plan, and leaves it a path. None repeats needlessly."""
    network, pairs = plans[0].network, list(host_pairs(plans[0]))
    cuts = []
    for pair in rng.sample(pairs, len(pairs)):
        source, destination = (network.hosts[host].switch for host in pair)
        tables = [plan.tables[destination] for plan in plans]
        routes = ({arc.link for arc in walk(network, each, source).arcs} for each in tables)
        shared = sorted(set.intersection(*routes))
        if spare := [link for link in shared if source in tables[0].reaching(network, [link])]:
            cuts.append(Cut(Flow(*pair), rng.choice(spare)))
        if len(cuts) == count:
            break
    if not cuts:
        raise InputError(f"no two hosts of {network.name} have a route to cut and a spare path")
    return [cuts[index % len(cuts)] for index in range(count)]


def arms_for(
    protected: Sequence[Plan], baseline: Plan, failures: Sequence[str], setup: Setup
) -> list[Arm]:
    """Lost carriers come first, because BFD stays on once it is enabled."""
    methods = [*((plan, Control.KEEP) for plan in protected), (baseline, Control.REPAIR)]
    delays = sorted({0, setup.control_delay_ms})
    return [
        Arm(kind, plan, replace(setup, controller=control, control_delay_ms=ms, bfd=kind == SILENT))
        for kind, ms, (plan, control) in product(sorted(set(failures)), delays, methods)
    ]


def play_arm(lab: Lab, arm: Arm, cuts: Sequence[Cut]) -> Iterator[tuple[TrialResult, int]]:
    """Yield each cut's result, and how often it was repeated.

    After a false alarm of BFD other links count as failed too, so that was no trial of this cut.
    """
    bench, setup = Bench(lab, arm.plan, arm.setup), arm.setup
    slack = _TAIL_PER_MILLISECOND * (setup.control_delay_ms + setup.bfd * setup.bfd_interval_ms)
    for cut in cuts:
        links = frozenset({cut.link})
        state = State(silenced=links) if arm.failure == SILENT else State(links)
        trial = Trial.of_failure(lab.network, arm.failure, state, [cut.flow])
        trial, repeats = replace(trial, duration=trial.duration + slack), 0
        while (result := bench.run(trial, [])).false_alarms and repeats < _MOST_REPEATS:
            repeats += 1
        yield result, repeats
    bench.move_to(State())
    bench.stop_controller()
