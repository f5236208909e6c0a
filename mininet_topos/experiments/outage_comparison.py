"""Measures the outages of several methods under the same cuts, and stores them."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from random import Random
from statistics import median

from sidestep.mininet_topos.lab.isolation import tell_caller
from sidestep.mininet_topos.lab.running import Lab, run_lab
from sidestep.mininet_topos.session.control_plane import ControlPlane
from sidestep.mininet_topos.session.lab_session import LabSession
from sidestep.mininet_topos.session.spanning_tree import SpanningTree
from sidestep.mininet_topos.session.state import State
from sidestep.tables.analysis.comparison.intervals import median_interval
from sidestep.tables.errors import InputError
from sidestep.tables.model.network import Network
from sidestep.tables.model.plan import Plan
from sidestep.tables.text.phrases import counted

from .outages import choose_cuts, failure_of, methods_to_compare, play_cut
from .results.folder import Record, ResultFolder
from .results.records import flow_record, lab_versions
from .scenarios.outage_settings import RSTP, OutageSettings
from .trial_run import TrialResult

log = logging.getLogger(__name__)

_KEYS = "failure", "method", "control_delay_ms"  # what sets one series of cuts apart


def compare_in_lab(
    plans: Sequence[Plan], settings: OutageSettings, output: Path | None, datapath: str
) -> tuple[list[Record], list[Record]]:
    """Play the same cuts under each method, with a plan for each of the settings' schemes.

    Return a summary for each kind of failure, method and delay, and a row for each cut.
    """
    network, seed, setup = plans[-1].network, plans[-1].settings.seed, settings.setup
    for plan in plans:
        if any(table.draws for table in plan.tables.values()):
            raise InputError(f"the scheme {plan.settings.scheme} has no fixed route to cut")
    cuts = choose_cuts(plans, settings, Random(seed))
    recorded = {
        "network": network.name,
        "cuts": settings.cuts,
        "at_once": settings.at_once,
        "seed": seed,
        "rate": setup.rate,
        "daemons": setup.daemons,
        "bfd_interval_ms": setup.bfd_interval_ms,
        "plans": [asdict(plan.settings) for plan in plans[:-1]],
    }
    folder = ResultFolder(output, recorded) if output else None
    by_method: dict[tuple[object, ...], list[Record]] = {}

    def experiment(lab: Lab) -> None:
        tell_caller(lab_versions(lab))
        session = LabSession(lab)
        for method in methods_to_compare(plans, settings):
            failure, delay = failure_of(method), method.setup.control_delay_ms
            log.info(f"{counted(len(cuts), 'cut')}: {failure}, {method.name}, delay {delay:g} ms")
            kind = SpanningTree if method.name == RSTP else ControlPlane
            session.install(method.plan, method.setup, kind)
            for number, cut in enumerate(cuts, start=1):
                head = dict(zip(_KEYS, (failure, method.name, delay)), cut=number)
                tell_caller(head | _cut_record(network, *play_cut(session, method, cut)))
            session.change_to(State())

    def on_report(record: Record) -> None:
        if "cut" in record:
            by_method.setdefault(tuple(record[key] for key in _KEYS), []).append(record)
            if folder:
                folder.add({"outages": [record]})
        elif folder:
            folder.versions.update(record)

    log.info(f"starting {counted(len(network.switches), 'switch')} on Open vSwitch")
    run_lab(network, experiment, datapath, on_report=on_report, own_daemons=setup.has_own_daemons)
    summary = list(map(_summary, by_method.values()))
    if folder:
        from .results.plots import outage_plots

        folder.add({"summary": summary}, outage_plots(network.name, list(by_method.values())))
        folder.finish()
    return summary, [each for records in by_method.values() for each in records]


def _cut_record(network: Network, result: TrialResult, repeats: int) -> Record:
    """Return a cut's row: the flow after the cut, and the machine's noise before it."""
    before, after = (flow_record(network, each) for each in result.flows)
    del after["protocol"], after["mbits"]
    return after | {
        "unlike_model": before["unlike_model"] + after["unlike_model"],
        "idle_gap_ms": before["outage_ms"],
        "repeats": repeats,
        "bfd_false_alarms": len(result.false_alarms),
    }


def _summary(records: Sequence[Record]) -> Record:
    """Sum up one method's cuts. A flow that never recovers has no outage, and is only counted."""
    recovered = [each for each in records if each["delivering"]]
    outages = [each["outage_ms"] for each in recovered]
    low, high = median_interval(outages) or (None, None)
    return {key: records[0][key] for key in _KEYS} | {
        "cuts": len(records),
        "recovered": len(recovered),
        "median_ms": _median_of(recovered, "outage_ms"),
        "median_low_ms": low,
        "median_high_ms": high,
        "worst_ms": max(outages, default=None),
        "median_lost": median(each["lost"] for each in recovered) if recovered else None,
        "idle_gap_ms": _median_of(records, "idle_gap_ms"),
        "repeats": sum(each["repeats"] for each in records),
        "disturbed": sum(each["bfd_false_alarms"] > 0 for each in records),
        "unlike_model": sum(each["unlike_model"] for each in records),
        "median_latency_before_ms": _median_of(recovered, "latency_before_ms"),
        "median_latency_ms": _median_of(recovered, "latency_ms"),
    }


def _median_of(records: Sequence[Record], key: str) -> float | None:
    values = [each[key] for each in records if each[key] is not None]
    return round(median(values), 2) if values else None


def all_recovered(summary: Sequence[Record]) -> bool:
    """Say whether every flow recovered as the model says. RSTP does not count."""
    ours = (each for each in summary if each["method"] != RSTP)
    return all(x["recovered"] == x["cuts"] and not x["unlike_model"] for x in ours)
