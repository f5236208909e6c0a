"""How a comparison of outages in the lab is run, printed and stored."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from random import Random
from statistics import median

import click

from sidestep.mininet_topos.isolation import tell_caller
from sidestep.mininet_topos.lab import Lab, run_lab
from sidestep.mininet_topos.outages import arms_for, choose_cuts, play_arm
from sidestep.mininet_topos.scenario import Setup
from sidestep.tables.comparison.intervals import median_interval
from sidestep.tables.errors import InputError
from sidestep.tables.plan import Plan

from .lab_records import flow_record, lab_versions
from .progress import notice
from .results import Record, ResultFolder
from .text import counted, table_text

_ARM = "failure", "method", "control_delay_ms"
_COLUMNS = {
    "failure": "failure",
    "method": "method",
    "control_delay_ms": "delay ms",
    "recovered": "recovered",
    "median_ms": "median ms",
    "interval": "95% interval",
    "worst_ms": "worst ms",
    "median_lost": "median lost",
    "idle_gap_ms": "idle gap ms",
    "repeats": "repeats",
    "unlike_model": "unlike the model",
}


def compare_in_lab(
    protected: Sequence[Plan],
    baseline: Plan,
    setup: Setup,
    output: Path | None,
    cuts: int,
    failure: Sequence[str],
    datapath: str,
) -> int:
    network, seed = baseline.network, baseline.settings.seed
    for plan in (x for x in protected if any(table.draws for table in x.tables.values())):
        raise InputError(f"the scheme {plan.settings.scheme} has no fixed route to cut")
    chosen = choose_cuts([*protected, baseline], cuts, Random(seed))
    arms = arms_for(protected, baseline, failure, setup)
    settings = {
        "network": network.name,
        "cuts": cuts,
        "seed": seed,
        "rate": setup.rate,
        "bfd_interval_ms": setup.bfd_interval_ms,
        "plans": [asdict(plan.settings) for plan in protected],
    }
    folder = ResultFolder(output, settings) if output else None
    by_arm: dict[tuple[object, ...], list[Record]] = {}

    def experiment(lab: Lab) -> None:
        tell_caller(lab_versions(lab))
        for arm in arms:
            head = dict(zip(_ARM, (arm.failure, arm.method, arm.setup.control_delay_ms)))
            delay = f"delay {arm.setup.control_delay_ms:g} ms"
            notice(f"{counted(cuts, 'cut')}: {arm.failure}, {arm.method}, {delay}")
            for number, (result, repeats) in enumerate(play_arm(lab, arm, chosen), start=1):
                before, after = (flow_record(network, each) for each in result.flows)
                del after["protocol"], after["mbits"]
                after["unlike_model"] += before["unlike_model"]
                noise = {
                    "idle_gap_ms": before["outage_ms"],
                    "repeats": repeats,
                    "bfd_false_alarms": len(result.false_alarms),
                }
                tell_caller(head | {"cut": number} | after | noise)

    def on_news(news: Record) -> None:
        if "cut" in news:
            by_arm.setdefault(tuple(news[key] for key in _ARM), []).append(news)
        if folder and "cut" in news:
            folder.add({"outages": [news]})
        elif folder:
            folder.versions.update(news)

    notice(f"starting {counted(len(network.switches), 'switch')} on Open vSwitch")
    run_lab(network, experiment, datapath, on_news=on_news)
    summary = list(map(_summary, by_arm.values()))
    click.echo(table_text(list(_COLUMNS.values()), map(_row, summary)))
    click.echo(
        f"\nAn outage is the receiver's longest wait beyond the usual, at {setup.rate:,} probes a "
        "second. The idle gap\nis the same measure just before the cut, and shows this machine's "
        "noise. Delay is one way. A cut is\nrepeated if BFD took a working link for failed."
    )
    for each in (each for each in summary if each["disturbed"]):
        notice(
            f"{each['method']}, delay {each['control_delay_ms']:g} ms: BFD took working links for "
            f"failed in every try of {counted(each['disturbed'], 'cut')}, which the model does not "
            "foresee; try a longer --bfd-interval"
        )
    if folder:
        from .plots import outage_plots

        folder.add({"summary": summary}, outage_plots(network.name, list(by_arm.values())))
        folder.finish()
        notice(f"wrote CSV, JSON and plots to {output}")
    holds = all(each["recovered"] == cuts and not each["unlike_model"] for each in summary)
    return 0 if holds else 1


def _summary(records: Sequence[Record]) -> Record:
    """A flow that never recovers has no outage to report, so it is only counted."""
    recovered = [each for each in records if each["delivering"]]
    outages = [each["outage_ms"] for each in recovered]
    low, high = median_interval(outages) or (None, None)
    return {key: records[0][key] for key in _ARM} | {
        "cuts": len(records),
        "recovered": len(recovered),
        "median_ms": round(median(outages), 2) if outages else None,
        "median_low_ms": low,
        "median_high_ms": high,
        "worst_ms": max(outages, default=None),
        "median_lost": median(each["lost"] for each in recovered) if recovered else None,
        "idle_gap_ms": round(median(each["idle_gap_ms"] for each in records), 2),
        "repeats": sum(each["repeats"] for each in records),
        "disturbed": sum(each["bfd_false_alarms"] > 0 for each in records),
        "unlike_model": sum(each["unlike_model"] for each in records),
    }


def _row(summary: Record) -> list[object]:
    low, high = summary["median_low_ms"], summary["median_high_ms"]
    cells = summary | {
        "recovered": f"{summary['recovered']} of {summary['cuts']}",
        "interval": None if low is None else f"{low:g} to {high:g}",
    }
    shown = (cells[key] for key in _COLUMNS)
    return ["" if x is None else f"{x:g}" if isinstance(x, float) else x for x in shown]
