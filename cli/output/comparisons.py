"""Prints the tables of `sidestep compare`."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import click

from sidestep.mininet_topos.experiments.model_comparison import ModelComparison
from sidestep.mininet_topos.experiments.results.folder import ResultRow
from sidestep.tables.analysis.comparison import ComparisonPoint
from sidestep.tables.schemes import TI_LFA
from sidestep.tables.text.phrases import counted, table_text

from .progress import notice

_OUTAGE_COLUMNS = {
    "failure": "failure",
    "method": "method",
    "control_delay_ms": "delay ms",
    "recovered": "recovered",
    "median_ms": "median ms",
    "interval": "95% interval",
    "worst_ms": "worst ms",
    "median_lost": "median lost",
    "median_latency_before_ms": "latency ms",
    "median_latency_ms": "after",
    "idle_gap_ms": "idle gap ms",
    "repeats": "repeats",
    "unlike_model": "unlike the model",
}


def print_model_comparison(comparison: ModelComparison) -> None:
    """Print each scheme's delivery, stretch and load, and then its numbers of rules."""
    network = comparison.spec.network
    headers = comparison.failing, "sets", "scheme", "delivered", "95% interval", "stretch", "load"
    click.echo(
        f"{network.name}: {counted(len(network.switches), 'switch')}, "
        f"{counted(len(network.links), 'link')}\n"
    )
    click.echo(table_text((*headers, "worst load"), map(_row, comparison.points)))
    click.echo(
        "\nDelivered is a share of the pairs that still have a path. Load is that of the busiest "
        f"link in one\ndirection, under {comparison.load}: the mean over the sets, and the worst "
        "set."
    )
    if not all(scheme.plan for scheme in comparison.spec.compared):
        click.echo(f"{TI_LFA} is a model of segment routing's repair, and has no OpenFlow tables.")
    if not comparison.sizes:
        return
    columns = "scheme", "most flows on a switch", "most groups", "flows in all", "groups in all"
    click.echo("\n" + table_text(columns, (list(each.values()) for each in comparison.sizes)))


def print_outages(summary: Sequence[ResultRow], rate: int) -> None:
    """Print the outages that the lab measured, at `rate` probes a second."""
    click.echo(table_text(list(_OUTAGE_COLUMNS.values()), map(_outage_row, summary)))
    click.echo(
        f"\nAn outage is the receiver's longest wait beyond the usual, at {rate:,} probes a "
        "second. The idle gap\nis the same measure just before the cut, and shows this machine's "
        "noise. Delay is one way. A cut is\nrepeated if BFD took a working link for "
        "failed, or if RSTP needed more time. Latency is one\nway, before the cut and after it."
    )
    for each in (each for each in summary if each["disturbed"]):
        notice(
            f"{each['method']}, delay {each['control_delay_ms']:g} ms: BFD took working links for "
            f"failed in every try of {counted(each['disturbed'], 'cut')}, which the model does not "
            "foresee; try a longer --bfd-interval"
        )


def _row(point: ComparisonPoint) -> tuple[object, ...]:
    interval = ""
    if point.is_exact or point.is_proved:
        interval = "exact" if point.is_exact else "proved"
    elif point.interval:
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


def _percent(fraction: float, rounding: Callable[[float], int]) -> str:
    """Format a fraction as a percentage. Rounded down, one with any loss never reads as 100%."""
    return f"{rounding(round(fraction * 1e5, 7)) / 1e3:.3f}%"


def _outage_row(summary: ResultRow) -> list[object]:
    low, high = summary["median_low_ms"], summary["median_high_ms"]
    cells = summary | {
        "recovered": f"{summary['recovered']} of {summary['cuts']}",
        "interval": None if low is None else f"{low:g} to {high:g}",
    }
    shown = (cells[key] for key in _OUTAGE_COLUMNS)
    return ["" if x is None else f"{x:g}" if isinstance(x, float) else x for x in shown]
