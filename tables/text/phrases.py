"""Formats numbers, tables and long lists for people to read."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from tabulate import tabulate

EXAMPLES_SHOWN = 10
ANY_NUMBER = "any number"


def counted(number: int, noun: str) -> str:
    """Return the number with its noun, such as "1 link" or "2,000 switches"."""
    if number == 1:
        return f"1 {noun}"
    return f"{number:,} {noun}es" if noun.endswith("ch") else f"{number:,} {noun}s"


def listed(names: Sequence[str], total: int = 0) -> str:
    """Join the first few names with commas, and say how many more there are, or of a `total`."""
    shown, hidden = ", ".join(names[:EXAMPLES_SHOWN]), (total or len(names)) - EXAMPLES_SHOWN
    return f"{shown} and {hidden:,} more" if hidden > 0 else shown


def table_text(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Lay out rows in aligned columns."""
    # A switch called "007" must not be shown as the number 7.
    return tabulate([list(map(str, row)) for row in rows], headers, disable_numparse=True)


def shortened(lines: Sequence[str]) -> list[str]:
    """Return the first few lines, and one that says how many more there are."""
    hidden = len(lines) - EXAMPLES_SHOWN
    return [*lines[:EXAMPLES_SHOWN], f"  ... and {hidden:,} more"] if hidden > 0 else list(lines)
