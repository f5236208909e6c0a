"""Numbers, tables and long lists, as people read them."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from tabulate import tabulate

EXAMPLES_SHOWN = 10
ANY_NUMBER = "any number"


def counted(number: int, noun: str) -> str:
    plural = "" if number == 1 else "es" if noun.endswith("ch") else "s"
    return f"{number:,} {noun}{plural}"


def table_text(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    # A switch called "007" must not be shown as the number 7.
    return tabulate([list(map(str, row)) for row in rows], headers, disable_numparse=True)


def shortened(lines: Sequence[str]) -> list[str]:
    hidden = len(lines) - EXAMPLES_SHOWN
    return [*lines[:EXAMPLES_SHOWN], *([f"  ... and {hidden:,} more"] if hidden > 0 else [])]
