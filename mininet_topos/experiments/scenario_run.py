"""Runs a scenario: plans outside the lab, plays the trials inside, and reports each as it ends."""

from __future__ import annotations

import hashlib
import logging
from collections.abc import Callable, Sequence
from dataclasses import asdict
from pathlib import Path
from random import Random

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
from sidestep.tables.workers import Workers

from .results.folder import ResultFolder, ResultRow
from .results.records import lab_versions, pair_record, store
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


class ScenarioRun:
    """Plans a scenario, lists its trials, and opens its results. `play` then runs the lab.

    `searchers` look for worst cases. `afterwards` runs inside the lab when the trials are over,
    and owns Ctrl-C.
    """

    def __init__(
        self,
        scenario: Scenario,
        planning: Planning,
        output: Path | None,
        resume: bool,
        searchers: Workers,
        afterwards: Callable[[LabSession], None] | None = None,
    ) -> None:
        self._scenario, self._seed, self._afterwards = scenario, planning.settings.seed, afterwards
        self.plan = plan = plan_for(scenario, planning)
        self._pairs = _host_pairs(plan, scenario.pairs, scenario.setup.ipv6)
        if not self._pairs and not afterwards:
            hosts = "hosts with IPv6" if scenario.setup.ipv6 else "hosts"
            raise InputError(f"there are no two {hosts} to probe between")
        self._trials = _trials(scenario, plan, Random(self._seed), searchers)
        self.results = self._open_folder(output, resume) if output else ResultFolder(None, {})

    @property
    def trials_done(self) -> int:
        """The trials that have their results, also from an earlier run that was interrupted."""
        return len(self.results.tables.get("trials", ()))

    def play(
        self, datapath: str, on_result: Callable[[TrialResult], None], on_end: Callable[[], None]
    ) -> None:
        """Play the trials that are left. Each result is stored, and then passed to `on_result`."""
        plan, setup, results = self.plan, self._scenario.setup, self.results

        def on_report(report: dict[str, str] | TrialResult | None) -> None:
            if isinstance(report, TrialResult):
                store(results, plan, setup, self.trials_done + 1, report)
                on_result(report)
            elif report is None:
                results.finish()
                on_end()
            else:
                results.versions.update(report)

        if self.trials_done:
            log.info(f"resuming after {counted(self.trials_done, 'trial')}")
        log.info(certificate_text(plan) + "\n")
        if results.folder:
            log.info(f"writing {counted(len(self._trials), 'trial')} to {results.folder}")
        has_prompt = self._afterwards is not None
        if 0 < len(self._trials) <= self.trials_done and not has_prompt:
            return on_report(None)
        log.info(f"starting {counted(len(plan.network.switches), 'switch')} on Open vSwitch")
        run_session(
            plan, setup, datapath, self._in_lab, owns_ctrl_c=has_prompt, on_report=on_report
        )

    def _in_lab(self, session: LabSession) -> None:
        """Report the lab's versions, then each trial's result, and then None."""
        tell_caller(lab_versions(session.lab))
        log.info(_INSTALLED[session.setup.controller].format(session.lab.datapath) + "\n")
        for number in range(self.trials_done, len(self._trials)):
            pairs, sample = self._pairs, self._scenario.sample
            if sample is not None and sample < len(pairs):
                pairs = sorted(Random(f"{self._seed}/pairs/{number}").sample(pairs, sample))
            tell_caller(run_trial(session, self._trials[number], pairs))
        tell_caller(None)
        if self._afterwards:
            self._afterwards(session)

    def _open_folder(self, output: Path, resume: bool) -> ResultFolder:
        scenario, encoded = self._scenario, encode_plan(self.plan)
        settings = {
            "network": self.plan.network.name,
            "seed": self._seed,
            **asdict(scenario.setup),
            "controller": scenario.setup.controller.value,
            "plan": asdict(self.plan.settings),
            "plan_sha256": hashlib.sha256(encoded).hexdigest(),
            "campaigns": [asdict(each) for each in scenario.campaigns],
            "trials": len(self._trials),
            "pairs": scenario.pairs,
            "scenario": scenario.text,
        }
        folder = ResultFolder(output, settings, resume)
        folder.add({}, [("used-plan.json", encoded)])
        return folder


def scenario_rows(
    scenario: Scenario, planning: Planning, output: Path | None, datapath: str, resume: bool
) -> dict[str, list[ResultRow]]:
    """Run a scenario, and return the rows of each table of results, and those of its probes."""
    run = ScenarioRun(scenario, planning, output, resume, planning.workers)
    probes: list[ResultRow] = []

    def add_probes(result: TrialResult) -> None:
        for seen in result.observations:
            probes.append({"trial": run.trials_done} | pair_record(run.plan.network, seen))

    run.play(datapath, add_probes, lambda: None)
    return {"trials": [], "flows": [], "throughput": [], **run.results.tables, "probes": probes}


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
