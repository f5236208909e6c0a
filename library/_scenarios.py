"""From the lab's keywords to a scenario. It is loaded only when a lab is asked for."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sidestep.mininet_topos.experiments.scenarios import campaigns, lab_options
from sidestep.mininet_topos.experiments.scenarios.campaigns import Campaign
from sidestep.mininet_topos.experiments.scenarios.scenario import Scenario
from sidestep.mininet_topos.experiments.scenarios.scenario_file import is_scenario, read_scenario
from sidestep.mininet_topos.lab.prerequisites import choose_datapath, require_prerequisites
from sidestep.tables import plan_options
from sidestep.tables.errors import InputError
from sidestep.tables.model.plan import Plan as StoredPlan
from sidestep.tables.options import check_keywords, defaults_of, listed
from sidestep.tables.planner import Planning
from sidestep.tables.readers import delayed_plan, network_of
from sidestep.tables.storage.plan_file import looks_like_plan, read_plan_or_other

from ._graphs import Nodes
from ._options import Subject, Topology, subject_of
from ._plans import Plan, load


@dataclass(frozen=True)
class Prepared:
    """All that a lab needs to start, made of a library call's arguments."""

    scenario: Scenario
    planning: Planning
    nodes: Nodes
    datapath: str


def prepared(source: Plan | Topology, options: dict[str, Any]) -> Prepared:
    """Check a call's keywords, and read its scenario, plan or topology."""
    datapath, setup = datapath_of(options), check_keywords(options, lab_options.OF_SETUP)
    is_file = (
        isinstance(source, (str, os.PathLike))
        and os.path.isfile(source)
        and not options.get("custom")
    )
    if is_file and is_scenario(str(source)):
        scenario = _of_file(Path(str(source)), options, setup)
        subject = Subject(network_of(scenario.given), Nodes(network_of(scenario.given)))
        options = {"destinations": scenario.options["dest"] or None, **scenario.options}
    else:
        if is_file and looks_like_plan(read_plan_or_other(Path(str(source)))):
            source = load(str(source))
        if isinstance(source, Plan):
            stored, subject = _of_plan(source, options)
        else:
            stored, subject = None, subject_of(source, options)
        chosen, nodes = _campaigns(subject, options), subject.nodes
        pairs = {(nodes.switch(a), nodes.switch(b)) for a, b in _pairs(options, "pair")}
        scenario = Scenario(stored or subject.network, setup, chosen, sorted(pairs))
    scenario.validate()
    return Prepared(scenario, subject.planning(options), subject.nodes, datapath)


def datapath_of(options: Mapping[str, Any]) -> str:
    """Choose the datapath, and check that this machine can run a lab on it."""
    asked = lab_options.DATAPATH.check(options.get("datapath", lab_options.DATAPATH.default))
    require_prerequisites(datapath := choose_datapath(asked))
    return datapath


def _refuse(options: Mapping[str, Any], keywords: Iterable[str], reason: str) -> None:
    if given := options.keys() & keywords:
        raise InputError(f"{reason}, so `{min(given)}` would have no effect")


def _of_plan(plan: Plan, options: Mapping[str, Any]) -> tuple[StoredPlan, Subject]:
    of_tables = *defaults_of(plan_options.OF_TABLES), "destinations", "custom"
    _refuse(options, of_tables, "this is already a plan")
    stored = plan._stored
    if options.get("delay"):
        stored = delayed_plan(stored, str(options["delay"]))
    return stored, Subject(stored.network, plan._nodes)


def _of_file(path: Path, options: Mapping[str, Any], setup: Mapping[str, Any]) -> Scenario:
    _refuse(options, lab_options.WHAT_FAILS, f"{path} is a scenario")
    overrides = {**options, **setup}
    if options.get("risks"):
        overrides["risks"] = plan_options.RISKS.check(options["risks"])
    return read_scenario(path, overrides)


def _campaigns(subject: Subject, options: Mapping[str, Any]) -> list[Campaign]:
    network, nodes = subject.network, subject.nodes
    groups = map(str, listed(options.get("fail_group", ())))
    values = defaults_of(lab_options.OF_CAMPAIGNS)
    values |= check_keywords(options, lab_options.OF_CAMPAIGNS)
    links = sorted(network.links_down(nodes.links(_pairs(options, "cut")), groups=groups))
    switches = list(map(nodes.switch, listed(options.get("fail_switch", ()))))
    return campaigns.campaigns_of(network, values, links, switches)


def _pairs(options: Mapping[str, Any], key: str) -> list[Any]:
    pairs = listed(options.get(key, ()))
    lengths = (2, 3) if key == "cut" else (2,)  # a third item picks one of parallel links
    if not all(isinstance(x, (tuple, list)) and len(x) in lengths for x in pairs):
        raise InputError(f"`{key}` is a list of pairs, such as [(a, b), (a, c)]")
    return pairs
