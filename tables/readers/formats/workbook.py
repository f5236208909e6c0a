"""Parses Excel workbooks. One sheet holds the table, which is then read as CSV would be."""

from __future__ import annotations

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import date, time
from typing import Any

from sidestep.tables import limits
from sidestep.tables.errors import InputError, error_prefix
from sidestep.tables.readers.parsed import ParsedTopology

from .edge_list import has_known_header, parse_edge_list

_MIB = 1 << 20
_UNPACKED_FACTOR = 4  # a sheet's XML is far longer than its text
_ZIP = b"PK\3\4"


def is_workbook(data: bytes) -> bool:
    return data.startswith(_ZIP) and b"xl/workbook.xml" in data


def parse_workbook(data: bytes) -> ParsedTopology:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions that openpyxl drops
            sheets = {title: text for title, text in _sheets(data) if text.strip()}
    except InputError:
        raise
    except Exception as error:  # a damaged archive fails in zipfile, XML or openpyxl, in any way
        raise InputError(f"this workbook is damaged ({str(error)[:80]}); save it as CSV") from None
    titled = [title for title in sheets if re.search("link|edge", title, re.I)]
    headed = [title for title, text in sheets.items() if has_known_header(text)]
    chosen = next((x for x in (list(sheets), titled, headed) if len(x) == 1), None)
    if not chosen:
        found = f"the sheets {', '.join(sheets)[:200]}" if sheets else "no cells"
        raise InputError(f"the workbook has {found}; call the one with the network 'links'")
    with error_prefix(f"sheet {chosen[0]!r}"):
        parsed = parse_edge_list(sheets[chosen[0]])
    if len(sheets) > 1:
        parsed.notices.append(f"only the sheet {chosen[0]!r} is read")
    return parsed


def _sheets(data: bytes) -> Iterator[tuple[str, str]]:
    """Yield each visible sheet's title, and its cells as tab-separated text."""
    import openpyxl  # it is slow to load, and seldom needed

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        unpacked = sum(x.file_size for x in archive.infolist() if x.filename.endswith(".xml"))
    limits.FILE_MIB.check(unpacked / _MIB / _UNPACKED_FACTOR)
    book, cells = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True), 0
    for sheet in (each for each in book.worksheets if each.sheet_state == "visible"):
        sheet.reset_dimensions()  # a file may state them wrongly
        text = io.StringIO()
        writer = csv.writer(text, "excel-tab", lineterminator="\n")
        for row in sheet.iter_rows(values_only=True):
            cells += 1 + len(row)
            limits.ELEMENTS.check(cells // 4)
            values = list(map(_text, row))
            writer.writerow(values if any(values) else [])
            limits.FILE_MIB.check(text.tell() / _MIB)
        yield sheet.title, text.getvalue()


def _text(value: Any) -> str:
    if isinstance(value, (date, time)):
        return value.isoformat()
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return "" if value is None else " ".join(str(value).split())
