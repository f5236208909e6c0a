"""How a comparison in the model is printed and stored."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import asdict
from pathlib import Path

import click

from sidestep.tables.comparison import Point, compare_plans
from sidestep.tables.openflow.compiler import rule_counts
from sidestep.tables.plan import Plan
from sidestep.tables.workers import Processes

from .progress import notice, with_progress_bar
from .results import Record, ResultFolder
from .text import counted, table_text


def compare_in_model(
    plans: Sequence[Plan],
    output: Path | None,
    jobs: int,
    failures: int,
    samples: int,
    switches: bool,
) -> int:
    network, seed = plans[0].network, plans[0].settings.seed
    workers = with_progress_bar(Processes(jobs), "comparing", "sets")
    points = compare_plans(plans, failures, samples, seed, switches, workers)
    sizes = list(map(_size_record, plans))
    failing = "failed switches" if switches else "failed links"
    load = "the file's demands" if network.demands else "one unit for each pair"

    headers = (
        failing,
        "sets",
        "scheme",
        "delivered",
        "95% interval",
        "stretch",
        "load",
        "worst load",
    )
    click.echo(f"{network.name}: {counted(len(network.switches), 'switch')}, ", nl=False)
    click.echo(f"{counted(len(network.links), 'link')}\n\n{table_text(headers, map(_row, points))}")
    click.echo(
        "\nDelivered is a share of the pairs that still have a path. Load is that of the busiest "
        f"link in one\ndirection, under {load}: the mean over the sets, and the worst set."
        + "\nNo scheme claims anything about failed switches."
        * switches
    )
    columns = "scheme", "most flows on a switch", "most groups", "flows in all", "groups in all"
    click.echo("\n" + table_text(columns, (list(each.values()) for each in sizes)))
    if output:
        from .plots import model_plots

        settings = {
            "network": network.name,
            "failing": "switches" if switches else "links",
            "failures": failures,
            "samples": samples,
            "seed": seed,
            "load": load,
            "destinations": list(map(network.name_of, plans[0].tables)),
            "plans": [asdict(plan.settings) for plan in plans],
        }
        tables = {"comparison": list(map(_record, points)), "table_sizes": sizes}
        figures = list(model_plots(network.name, failing, points, sizes))
        folder = ResultFolder(output, settings)
        folder.add(tables, figures)
        folder.finish()
        notice(f"wrote CSV, JSON and plots to {output}")
    return 0


def _row(point: Point) -> tuple[object, ...]:
    interval = "exact" if point.is_exact else "proved" if point.is_proved else ""
    if point.interval and not interval:
        low, high = point.interval
        interval = f"{_percent(low, math.floor)} to {_percent(high, math.ceil)}"
    return (
        point.failures,
        point.sets,
        point.scheme,
        "no pairs" if point.delivery is None else _percent(point.delivery, math.floor),
        interval,
        "" if point.stretch is None else f"{point.stretch:.3f}",
        f"{point.mean_highest_load:,.1f}",
        f"{point.highest_load:,.1f}",
    )


def _percent(share: float, rounding: Callable[[float], int]) -> str:
    """Rounded down, a share with any loss never reads as 100%."""
    return f"{rounding(round(share * 1e5, 7)) / 1e3:.3f}%"


def _record(point: Point) -> Record:
    low, high = point.interval or (None, None)
    return {
        "scheme": point.scheme,
        "failures": point.failures,
        "sets": point.sets,
        "exact": point.is_exact,
        "proved": point.is_proved,
        "connected": point.connected,
        "delivered": point.delivered,
        "delivery": point.delivery,
        "delivery_low": low,
        "delivery_high": high,
        "stretch": point.stretch,
        "mean_highest_load": point.mean_highest_load,
        "highest_load": point.highest_load,
    }


def _size_record(plan: Plan) -> Record:
    flows, groups = zip(*rule_counts(plan))
    return {
        "scheme": plan.settings.scheme,
        "most_flows": max(flows),
        "most_groups": max(groups),
        "flows": sum(flows),
        "groups": sum(groups),
    }
