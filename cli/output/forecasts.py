"""The answers of `sidestep what-if` as text."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from sidestep.tables.analysis.what_if.report import Report
from sidestep.tables.text.phrases import EXAMPLES_SHOWN, counted, listed, table_text

_ROWS_SHOWN = 5
_LOAD_UNITS = {
    "pairs": "A link's load is the number of pairs that cross it in that direction.",
    "demand": "A link's load is the demand that crosses it in that direction.",
}


def impact_sections(report: Report) -> Iterator[str]:
    yield "\n".join([f"If this fails: {report['failed']}", *_setting_lines(report)])
    for key, what in (("cut_off", "Cut off, with no path left"), ("lost", "Lost by the tables")):
        if pairs := [_pair_text(each) for each in report[key]]:
            yield f"{what}: {counted(len(pairs), 'pair')}\n  {listed(pairs)}"
    if not report["cut_off"] and not report["lost"]:
        yield "No pair of working switches is cut off or lost."
    if longer := report["longer"]:
        rows = [(_pair_text(each), each["hops_before"], each["hops_after"]) for each in longer]
        title = f"Longer routes: {counted(len(longer), 'pair')}"
        yield _table(title, ("pair", "hops before", "after"), rows)
    if loads := report["loads"]:
        rows = [(_arc_text(each), _number(each["load_before"]), _load_text(each)) for each in loads]
        yield _table("Busiest links", ("link", "load before", "after"), rows)
        yield _LOAD_UNITS[report["load_unit"]]


def weakness_sections(report: Report) -> Iterator[str]:
    yield "\n".join([f"The weakest spots of {report['network']}", *_setting_lines(report)])
    if busiest := report["busiest"]:
        rows = [
            (x["failed"], f"{x['pairs_cut_off']:,}", f"{x['pairs_lost']:,}", _busiest_text(x))
            for x in report["single_failures"]
        ]
        headers = "failure", "pairs cut off", "lost", "busiest link then"
        yield _table("The worst single failures", headers, rows)
        yield (
            f"The busiest link now is {_arc_text(busiest)}, with {_load_text(busiest)}.\n"
            + _LOAD_UNITS[report["load_unit"]]
        )
    if cuts := report["smallest_cuts"]:
        title = "The network is in separate parts"
        if size := len(cuts[0]["links"]):
            links, ways = counted(size, "failed link"), counted(len(cuts), "way")
            title = f"{links} can split the network, in {ways}"
        parts = [(", ".join(x["links"]), listed(x["switches"]), f"{x['pairs']:,}") for x in cuts]
        yield _table(title, ("links", "cut off", "pairs"), parts)
    if cable := report["new_cable"]:
        now = counted(cable["paths"], "link-disjoint path") if cable["paths"] else "no path"
        yield (
            f"The new cable that helps most is {' -- '.join(cable['ends'])}. Of the "
            f"{counted(cable['weakest_pairs'], 'pair')} that have {now}, it gives "
            f"{cable['helped_pairs']:,} one more."
        )


def _setting_lines(report: Report) -> Iterator[str]:
    if failed := [f"{each['switch']} -- {each['peer']}" for each in report["already_failed"]]:
        yield f"Already failed: {listed(failed)}"
    if report["is_random"]:
        yield "This plan picks ports at random, and each pair's packet is followed only once."


def _table(title: str, headers: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    shown = rows if len(rows) <= EXAMPLES_SHOWN else rows[:_ROWS_SHOWN]
    lines = [title, table_text(headers, shown)]
    if len(shown) < len(rows):
        lines.append(f"--json lists all {len(rows):,}.")
    return "\n".join(lines)


def _pair_text(pair: Report) -> str:
    return f"{pair['source']} -> {pair['destination']}"


def _arc_text(arc: Report) -> str:
    return f"{arc['switch']}:{arc['port']} -> {arc['peer']}"


def _load_text(arc: Report) -> str:
    capacity = f" (capacity {_number(arc['capacity'])})" if arc["capacity"] else ""
    return _number(arc["load"]) + capacity


def _busiest_text(single: Report) -> str:
    busiest = single["busiest"]
    return f"{_arc_text(busiest)}: {_load_text(busiest)}" if busiest else ""


def _number(value: float) -> str:
    return f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"
