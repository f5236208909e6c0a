"""Time and memory of refusing inputs past each limit, under a memory cap of 1 GiB.

Usage: python -m benchmarks.limits
"""

from __future__ import annotations

import os
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path

from sidestep.tables.planner import warm_up

from .commands import measured
from .reference import print_table

_FULL = 16 << 20  # bytes; a file just within the limit on size costs most to refuse


def _filled(start: str, piece: str) -> Callable[[], str]:
    return lambda: start + piece * ((_FULL - len(start)) // len(piece))


def _many(start: str, piece: str, end: str, count: int) -> Callable[[], str]:
    """A piece may use a serial number, and two numbers below a thousand."""
    pieces = (piece.format(n, n % 1000, n // 1000 + 1000) for n in range(1, count + 1))
    return lambda: start + "".join(pieces) + end


_FILES = {
    "large.csv": lambda: "a,b\n" * (_FULL // 2),
    "lines.csv": _filled("", "#\n"),
    "links.csv": _many("source,target\n", "a{1},b{2}\n", "", 199_000),
    "switches.txt": _many("", "hub s{0}\n", "", 99_000),
    "links.intra": _many("", "a{1} b{2} 1\n", "", 490_000),
    "hosts.gml": _many("graph [", "node [ id {0} hosts 1000 ]", "]", 20_000),
    "elements.gml": _filled("", "a[]"),
    "nesting.gml": _filled("", "a["),
    "elements.json": _filled("[", "{},"),
    "switches.json": _many('{"links": [], "nodes": [', '{{"id": {0}}},', "{}]}", 490_000),
    "nesting.json": _filled("", "["),
    "elements.graphml": _filled("<graphml>", "<a/>"),
    "nesting.graphml": _filled("", "<a>"),
    "links.dot": _filled("graph {", "a--b;"),
    "product.dot": _many("graph { subgraph s {", "n{0} ", "} -- subgraph s }", 19_000),
    "elements.sndlib": _filled("META (", " a"),
    "values.yaml": _filled("switches: [", "a,"),
    "aliases.yaml": _many("a: &0 [x]\n", "b{0}: &{0} [*0]\n", "", 100_000),
    "switches.yaml": _many("switches:\n", " s{0}: {{dpid: {0}}}\n", "", 50_000),
}


@cache
def _start_up() -> float:
    return measured("--version").seconds


def _row(what: str, *arguments: object) -> dict[str, object]:
    run = measured(*arguments, most_bytes=1 << 30)
    limit = run.errors.partition("past the limit of ")[2].partition(";")[0].strip()
    return {
        "input": what,
        "refused for": limit if run.status == 2 and limit else f"NOT REFUSED {run.errors[-200:]}",
        "seconds": f"{run.seconds:.1f}",
        "over start-up": f"{run.seconds / _start_up():.0f}",
        "peak MiB": run.peak_bytes >> 20,
    }


def main() -> None:
    rows = []
    for name, text in _FILES.items():
        Path(name).write_text(text())
        rows.append(_row(name, "plan", name, "-o", "plan.json"))
    Path("large.json").write_text('{"format": "sidestep-plan"')
    os.truncate("large.json", 3 << 30)
    measured("plan", "regular:8,100", "--scheme", "header", "--dest", "s1", "-o", "plan.json")
    warm_up()
    for command in (
        "verify large.json",
        "verify plan.json --failures 7",
        "plan regular:14,300 --max-failures 13 -o other.json",
        "plan grid:100x100 -o other.json",
        "plan clique:100000 -o other.json",
    ):
        rows.append(_row(command.partition(" -o")[0], *command.split()))
    print_table(rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        main()
