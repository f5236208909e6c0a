"""Runs a scenario: plans out here, plays the trials inside the lab, and reports each as it ends."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from random import Random
from typing import Any

import click

from sidestep.mininet_topos.bench import Bench, TrialResult
from sidestep.mininet_topos.isolation import tell_caller
from sidestep.mininet_topos.lab import Lab, run_lab
from sidestep.mininet_topos.scenario import Control, Pair, Trial
from sidestep.mininet_topos.scenario_file import Scenario
from sidestep.mininet_topos.survey import host_pairs
from sidestep.mininet_topos.topo import host_node, switch_node
from sidestep.tables.errors import InputError
from sidestep.tables.network import Network
from sidestep.tables.plan import Plan, Settings
from sidestep.tables.plan_file import encode_plan
from sidestep.tables.schemes import BASELINE
from sidestep.tables.workers import Processes

from .inputs import plan_network
from .lab_records import lab_versions, store
from .lab_report import Report, route_report
from .progress import notice, with_progress_bar
from .results import ResultFolder
from .text import certificate_text, counted, pair_text, table_text

_INSTALLED = {
    Control.NONE: "loaded the exported files ({} datapath); there is no controller",
    Control.KILL: "the controller installed the plan ({} datapath) and is now dead",
    Control.KEEP: "the controller installed the plan ({} datapath) and keeps running",
    Control.REPAIR: "the controller installed shortest paths ({} datapath) and repairs them",
}


def run_scenario(
    scenario: Scenario,
    planning: dict[str, Any],
    output: Path | None,
    datapath: str,
    prompt: bool,
    as_json: bool,
) -> int:
    setup, plan = scenario.setup, _plan(scenario, planning)
    network, pairs = plan.network, _host_pairs(plan, scenario.pairs, setup.ipv6)
    if not pairs and not prompt:
        raise InputError(f"there are no two hosts{' with IPv6' * setup.ipv6} to probe between")
    trials = _trials(scenario, plan, planning["seed"], planning["jobs"])
    folder = _folder(output, scenario, plan, planning["seed"], len(trials)) if output else None
    is_brief = bool(scenario.text or scenario.options["campaign"])
    report = Report(plan, setup, datapath, as_json, is_brief)

    def experiment(lab: Lab) -> None:
        tell_caller(lab_versions(lab))
        bench = Bench(lab, plan, setup)
        notice(_INSTALLED[setup.controller].format(datapath) + "\n")
        for number, trial in enumerate(trials):
            chosen = pairs
            if scenario.sample is not None and scenario.sample < len(pairs):
                rng = Random(f"{planning['seed']}/pairs/{number}")
                chosen = sorted(rng.sample(pairs, scenario.sample))
            tell_caller(bench.run(trial, chosen))
        tell_caller(None)
        if prompt:
            from sidestep.mininet_topos.prompt import open_prompt

            click.echo(f"\n{_node_names(network)}\n\nTry: cut A B, route A B, restore, help\n")
            open_prompt(bench, route_report)

    def on_news(news: dict[str, str] | TrialResult | None) -> None:
        if isinstance(news, TrialResult):
            if folder:
                store(folder, plan, setup, report.trials + 1, news)
            report.add(news)
        elif news is None:
            if folder:
                folder.finish()
            report.finish()
        elif folder:
            folder.versions.update(news)

    notice(certificate_text(plan) + "\n")
    if folder:
        notice(f"writing {counted(len(trials), 'trial')} to {folder.folder}")
    notice(f"starting {counted(len(network.switches), 'switch')} on Open vSwitch")
    run_lab(network, experiment, datapath, prompt, on_news)
    return 0 if report.holds else 1


def _plan(scenario: Scenario, planning: dict[str, Any]) -> Plan:
    given, repairs = scenario.given, scenario.setup.controller is Control.REPAIR
    scheme = given.settings.scheme if isinstance(given, Plan) else planning["scheme"]
    if repairs and scheme == Settings.scheme and not isinstance(given, Plan):
        scheme = BASELINE
    if repairs and scheme != BASELINE:
        raise InputError(f"a controller that repairs uses the scheme {BASELINE}, and not {scheme}")
    planning = planning | {"scheme": scheme}
    plan = given if isinstance(given, Plan) else plan_network(given, **planning)
    network = plan.network
    for flow in scenario.flows:
        near, far = (network.hosts[host].switch for host in (flow.source, flow.destination))
        for end in (far, near) if flow.tcp_mbits else (far,):
            plan.table_for(end)
        if near not in plan.tables[far].reaching(network):
            raise InputError(f"there is no path from {pair_text(network, near, far)}")
    return plan


def _trials(scenario: Scenario, plan: Plan, seed: int, jobs: int) -> list[Trial]:
    """The timed events come last, since they may kill the controller."""
    rng, workers = Random(seed), with_progress_bar(Processes(jobs), "searching")
    trials: list[Trial] = []
    for campaign in scenario.campaigns:
        own = list(campaign.trials(plan, scenario.flows, rng, workers))
        if not own:
            notice(f"the campaign {campaign.kind} found no failures to try")
        trials += own
    if scenario.duration and scenario.flows:
        trials.append(Trial("events", tuple(scenario.events), scenario.duration, scenario.flows))
    return trials


def _host_pairs(plan: Plan, switch_pairs: Sequence[Pair], ipv6: bool) -> list[Pair]:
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


def _folder(output: Path, scenario: Scenario, plan: Plan, seed: int, trials: int) -> ResultFolder:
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
        "scenario": scenario.text,
    }
    folder = ResultFolder(output, settings)
    folder.add({}, [("used-plan.json", encoded)])
    return folder


def _node_names(network: Network) -> str:
    rows = (
        (switch.name, switch_node(index), " ".join(map(host_node, network.hosts_on(index))))
        for index, switch in enumerate(network.switches)
    )
    return table_text(("switch", "at the prompt", "hosts"), rows)
