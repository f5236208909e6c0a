"""Runs a scenario: plans outside the lab, plays the trials inside, and reports each as it ends."""

from __future__ import annotations

import hashlib
import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from functools import partial
from itertools import count
from pathlib import Path
from random import Random
from typing import Protocol, TypeVar

from sidestep.mininet_topos.lab.isolation import tell_caller
from sidestep.mininet_topos.session.lab_session import LabSession, run_session
from sidestep.mininet_topos.session.settings import Control
from sidestep.mininet_topos.traffic.all_pairs import host_pairs
from sidestep.mininet_topos.traffic.flows import Pair
from sidestep.tables.errors import InputError
from sidestep.tables.model.plan import Plan, Settings
from sidestep.tables.planner import Planning
from sidestep.tables.schemes import BASELINE
from sidestep.tables.storage.plan_file import encode_plan
from sidestep.tables.text.certificates import certificate_text
from sidestep.tables.text.phrases import counted
from sidestep.tables.text.routes import pair_text
from sidestep.tables.workers import Workers, in_this_process

from .results.folder import Record, ResultFolder
from .results.records import RowCollector, lab_versions, store
from .scenarios.scenario import Scenario
from .scenarios.trials import Trial
from .trial_run import TrialResult, run_trial

log = logging.getLogger(__name__)

_INSTALLED = {
    Control.NONE: "loaded the exported files ({} datapath); there is no controller",
    Control.KILL: "the controller installed the plan ({} datapath) and is now dead",
    Control.KEEP: "the controller installed the plan ({} datapath) and keeps running",
    Control.REPAIR: "the controller installed shortest paths ({} datapath) and repairs them",
    Control.REPLAN: "the controller installed the plan ({} datapath) and re-protects it",
}


class TrialListener(Protocol):
    """Whatever takes a scenario's results as they come, to print or to collect them."""

    def resume(self, earlier: Mapping[str, Sequence[Record]]) -> None:
        """Take the tables of an interrupted run."""

    def add(self, result: TrialResult) -> None:
        """Take a trial as soon as it has ended."""

    def finish(self) -> None:
        """There are no more trials."""


Listening = TypeVar("Listening", bound=TrialListener)


def run_scenario(
    scenario: Scenario,
    planning: Planning,
    make_listener: Callable[[Plan], Listening],
    output: Path | None = None,
    datapath: str = "auto",
    searchers: Workers = in_this_process,
    afterwards: Callable[[LabSession], None] | None = None,
    resume: bool = False,
) -> Listening:
    """Plan and play a scenario, and return the listener that has had its results.

    `searchers` look for worst cases. `afterwards` runs inside the lab, and owns Ctrl-C.
    """
    setup, plan, seed = scenario.setup, plan_for(scenario, planning), planning.settings.seed
    network, pairs = plan.network, _host_pairs(plan, scenario.pairs, setup.ipv6)
    if not pairs and not afterwards:
        hosts = "hosts with IPv6" if setup.ipv6 else "hosts"
        raise InputError(f"there are no two {hosts} to probe between")
    trials = _trials(scenario, plan, Random(seed), searchers)
    folder = _folder(output, scenario, plan, seed, len(trials), resume) if output else None
    listener = make_listener(plan)
    done = len(folder.tables.get("trials", ())) if folder else 0
    numbers = count(done + 1)
    if folder and done:
        log.info(f"resuming after {counted(done, 'trial')}")
        listener.resume(folder.tables)

    def experiment(session: LabSession) -> None:
        tell_caller(lab_versions(session.lab))
        log.info(_INSTALLED[setup.controller].format(session.lab.datapath) + "\n")
        for number, trial in enumerate(trials[done:], done):
            chosen = pairs
            if scenario.sample is not None and scenario.sample < len(pairs):
                chosen = sorted(Random(f"{seed}/pairs/{number}").sample(pairs, scenario.sample))
            tell_caller(run_trial(session, trial, chosen))
        tell_caller(None)
        if afterwards:
            afterwards(session)

    def on_report(report: dict[str, str] | TrialResult | None) -> None:
        """Take the lab's versions first, then each trial's result, and None at the end."""
        if isinstance(report, TrialResult):
            if folder:
                store(folder, plan, setup, next(numbers), report)
            listener.add(report)
        elif report is None:
            if folder:
                folder.finish()
            listener.finish()
        elif folder:
            folder.versions.update(report)

    log.info(certificate_text(plan) + "\n")
    if folder:
        log.info(f"writing {counted(len(trials), 'trial')} to {folder.folder}")
    if trials and done >= len(trials) and not afterwards:
        on_report(None)
        return listener
    log.info(f"starting {counted(len(network.switches), 'switch')} on Open vSwitch")
    run_session(
        plan, setup, datapath, experiment, owns_ctrl_c=bool(afterwards), on_report=on_report
    )
    return listener


def scenario_rows(
    scenario: Scenario, planning: Planning, output: Path | None, datapath: str, resume: bool
) -> dict[str, list[Record]]:
    """Run a scenario, and return the rows of each table of results."""
    collect = partial(RowCollector, scenario.setup)
    workers = planning.workers
    return run_scenario(
        scenario, planning, collect, output, datapath, workers, resume=resume
    ).tables


def plan_for(scenario: Scenario, planning: Planning) -> Plan:
    """Return the scenario's plan, making it if need be, and check that its flows have routes."""
    given, repairs = scenario.given, scenario.setup.controller is Control.REPAIR
    scheme = (given if isinstance(given, Plan) else planning).settings.scheme
    if repairs and scheme == Settings.scheme and not isinstance(given, Plan):
        scheme = BASELINE
    if repairs and scheme != BASELINE:
        raise InputError(f"a controller that repairs uses the scheme {BASELINE}, and not {scheme}")
    plan = planning.with_scheme(scheme).plan(given)
    network = plan.network
    for flow in scenario.flows:
        near, far = (network.hosts[host].switch for host in (flow.source, flow.destination))
        plan.table_for(far)
        if flow.tcp_mbits:  # its acknowledgements need the way back
            plan.table_for(near)
        if near not in plan.tables[far].reaching(network):
            raise InputError(f"there is no path from {pair_text(network, near, far)}")
    return plan


def _trials(scenario: Scenario, plan: Plan, rng: Random, workers: Workers) -> list[Trial]:
    """List the trials. That of the timed events comes last, since they may kill the controller."""
    trials: list[Trial] = []
    for campaign in scenario.campaigns:
        own = list(campaign.trials(plan, scenario.flows, rng, workers))
        if not own:
            log.info(f"the campaign {campaign.kind} found no failures to try")
        trials += own
    if scenario.duration and scenario.flows:
        trials.append(Trial("events", tuple(scenario.events), scenario.duration, scenario.flows))
    return trials


def _host_pairs(plan: Plan, switch_pairs: Sequence[Pair], ipv6: bool) -> list[Pair]:
    """Return the pairs of hosts on these pairs of switches, or all if none is named."""
    network, hosts = plan.network, plan.network.hosts
    possible = list(host_pairs(plan))
    pairs = [] if switch_pairs else possible
    for near, far in switch_pairs:
        plan.table_for(far)
        between = [(a, b) for a, b in possible if (hosts[a].switch, hosts[b].switch) == (near, far)]
        if not between:
            names = f"{network.name_of(near)} and {network.name_of(far)}"
            raise InputError(f"{names} do not have two hosts to probe between")
        pairs += between
    return [pair for pair in pairs if not ipv6 or all(hosts[host].ipv6 for host in pair)]


def _folder(
    output: Path, scenario: Scenario, plan: Plan, seed: int, trials: int, resume: bool
) -> ResultFolder:
    """Open the folder of results, and write the settings and the plan there."""
    encoded = encode_plan(plan)
    settings = {
        "network": plan.network.name,
        "seed": seed,
        **asdict(scenario.setup),
        "controller": scenario.setup.controller.value,
        "plan": asdict(plan.settings),
        "plan_sha256": hashlib.sha256(encoded).hexdigest(),
        "campaigns": [asdict(each) for each in scenario.campaigns],
        "trials": trials,
        "pairs": scenario.pairs,
        "scenario": scenario.text,
    }
    folder = ResultFolder(output, settings, resume)
    folder.add({}, [("used-plan.json", encoded)])
    return folder
