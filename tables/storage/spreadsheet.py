"""Writes CSV that a spreadsheet opens as data, and never as formulas."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import chain

_FORMULA = re.compile(r"[=+@]|-(?!\d+\Z)")


def csv_text(header: Sequence[str], rows: Iterable[Iterable[object]]) -> str:
    """Return the header and the rows as CSV. None is an empty cell."""
    text = io.StringIO()
    cells = ([_as_text(x) if isinstance(x, str) else x for x in row] for row in rows)
    csv.writer(text, lineterminator="\n").writerows(chain([header], cells))
    return text.getvalue()


@lru_cache(maxsize=1 << 14)
def _as_text(cell: str) -> str:
    """Keep a spreadsheet from running a name as a formula. Distinct names stay distinct."""
    return f"'{cell}" if _FORMULA.match(cell.lstrip("' ")) else cell
