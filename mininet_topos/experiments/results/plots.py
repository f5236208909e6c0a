"""The figures of `sidestep compare`, as PDF and PNG. Lines differ in shape as well as colour."""

from __future__ import annotations

import io
import warnings
from collections.abc import Callable, Iterator, Sequence
from itertools import cycle
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sidestep.tables.analysis.comparison import ComparisonPoint

from .folder import ResultRow

File = tuple[str, bytes]
_COLOURS = "#0072b2", "#d55e00", "#009e73", "#000000", "#cc79a7", "#e69f00", "#56b4e9"
_MARKERS, _DASHES = "os^Dv<>P", ("-", "--", "-.", ":")


def model_plots(
    title: str, failing: str, points: Sequence[ComparisonPoint], sizes: Sequence[ResultRow]
) -> Iterator[File]:
    """Yield the plots of a comparison in the model, each as a file's name and bytes."""
    curves: dict[str, tuple[str, Callable[[ComparisonPoint], float | None]]] = {
        "delivery": ("connected pairs delivered (%)", _delivery),
        "loss": ("connected pairs lost (%)", _loss),
        "stretch": ("mean stretch", lambda x: x.stretch),
        "load": ("highest link load", lambda x: x.mean_highest_load),
    }
    for name, (label, value) in curves.items():
        axes = _axes(title, failing, label)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        for scheme, style in zip(dict.fromkeys(x.scheme for x in points), _styles()):
            own = [x for x in points if x.scheme == scheme and value(x) is not None]
            failures = [point.failures for point in own]
            legend = f"{scheme} (none)" if name == "loss" and not own else scheme
            axes.plot(failures, [value(x) or 0 for x in own], label=legend, **style)
            if own and name in ("delivery", "loss"):
                shares = [[100 * end for end in x.interval or ()] for x in own]
                if name == "loss":
                    shares = [[100 - end for end in ends] for ends in shares]
                low, high = zip(*shares)
                axes.fill_between(failures, low, high, color=style["color"], alpha=0.15, lw=0)
        if name == "loss" and any(map(value, points)):
            axes.set_yscale("log")
            axes.yaxis.set_major_formatter("{x:g}")
        yield from _files(name, axes)

    if not sizes:
        return
    axes = _axes(title, "", "on the fullest switch")
    for offset, key, colour, hatch in ((-0.2, "flows", 0, ""), (0.2, "groups", 5, "//")):
        places, heights = zip(*((n + offset, x[f"most_{key}"]) for n, x in enumerate(sizes)))
        bars = axes.bar(places, heights, 0.4, label=key, color=_COLOURS[colour], hatch=hatch)
        axes.bar_label(bars)
    rotation = 30 if len(sizes) > 5 else 0
    axes.set_xticks(range(len(sizes)), [x["scheme"] for x in sizes], rotation=rotation)
    axes.margins(y=0.1)
    yield from _files("table_sizes", axes)


def _delivery(point: ComparisonPoint) -> float | None:
    return None if point.delivery is None else 100 * point.delivery


def _loss(point: ComparisonPoint) -> float | None:
    """Return the percentage lost, or None for no loss, which a logarithmic axis cannot show."""
    lost = point.connected - point.delivered
    return 100 * lost / point.connected if lost else None


def outage_plots(title: str, methods: Sequence[Sequence[ResultRow]]) -> Iterator[File]:
    """Yield for each kind of failure the distribution of each method's outages."""
    for failure in dict.fromkeys(records[0]["failure"] for records in methods):
        axes = _axes(f"{title}: {failure} failure", "outage (ms)", "share of cuts")
        for records, style in zip((x for x in methods if x[0]["failure"] == failure), _styles()):
            outages = sorted(each["outage_ms"] for each in records if each["delivering"])
            shares = [count / len(records) for count in range(len(outages) + 1)]
            label = f"{records[0]['method']}, delay {records[0]['control_delay_ms']:g} ms"
            axes.step([0, *outages], shares, where="post", label=label, markevery=5, **style)
        axes.set_xlim(left=0)
        yield from _files(f"outage_{failure}", axes)


def _styles() -> Iterator[dict[str, Any]]:
    for colour, marker, dashes in zip(cycle(_COLOURS), cycle(_MARKERS), cycle(_DASHES)):
        yield {"color": colour, "marker": marker, "linestyle": dashes, "markersize": 4}


def _axes(title: str, across: str, up: str) -> Axes:
    axes = Figure(figsize=(5, 3.7), layout="constrained").subplots()
    axes.set_title(title, parse_math=False)
    axes.set(xlabel=across, ylabel=up, axisbelow=True)
    axes.grid(alpha=0.3)
    return axes


def _files(name: str, axes: Axes) -> Iterator[File]:
    figure = axes.figure
    assert isinstance(figure, Figure)
    labels = axes.get_legend_handles_labels()[1]
    columns = 4 if max(map(len, labels), default=0) < 12 else 2
    figure.legend(loc="outside lower center", ncols=columns, frameon=False)
    for kind in ("pdf", "png"):
        file = io.BytesIO()
        # Publishers refuse Type 3 fonts, and a glyph that the font lacks is no reason to warn.
        with matplotlib.rc_context({"pdf.fonttype": 42}), warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            figure.savefig(file, format=kind, dpi=200)
        yield f"{name}.{kind}", file.getvalue()
