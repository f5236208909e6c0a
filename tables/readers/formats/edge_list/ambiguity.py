"""Refuses a table without a header if it could just as well be something other than links."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import takewhile
from typing import NoReturn

from sidestep.tables.errors import InputError
from sidestep.tables.readers.parsed import Edge

from .columns import SPACE
from .layouts import NUMBER, names_in

_Row = Sequence[str]
_SYNTAX = re.compile(r"[={}<>]|:$")


def require_one_reading(edges: Sequence[Edge], rows: Sequence[_Row], separator: str) -> None:
    """Refuse edges that may be a misreading. `rows` are their fields, from the first name on."""
    names, line = names_in(edges), edges[0].line
    _require_names(edges, separator)
    if len(edges) > 2 and len(names) == 2 * len(edges):
        _refuse(line, "no name comes twice, so these lines make no network")
    if len(edges) > 1 and all(
        NUMBER.fullmatch(x.target) and not NUMBER.fullmatch(x.source) for x in edges
    ):
        _refuse(line, "the second column has only numbers, which may be weights and not switches")
    numeric = [(edge, row) for edge, row in zip(edges, rows) if NUMBER.fullmatch(row[-1])]
    widths = {len(row) for _, row in numeric}
    if len(widths) > 1:
        edge, row = max(numeric, key=lambda each: len(each[1]))
        if len(row) > 3 or all(x in names for _, each in numeric for x in each):
            raise InputError(
                f"line {edge.line} has more numbers than others, as in an adjacency list; list one "
                "link a line, or name the columns in a header"
            )
    if all(map(NUMBER.fullmatch, names)) and min(map(len, rows)) > 2:
        _require_links_in_numbers(edges, rows)


def _require_names(edges: Sequence[Edge], separator: str) -> None:
    """Refuse names that look like another format's syntax, or like weights."""

    def is_syntax(name: str) -> bool:
        is_cut = any(name.count(a) != name.count(b) for a, b in ("()", "[]"))
        return is_cut or (separator == SPACE and bool(_SYNTAX.search(name)))

    odd = [edge for edge in edges if is_syntax(edge.source) or is_syntax(edge.target)]
    if 2 * len(odd) > len(edges):
        name = next(filter(is_syntax, (odd[0].source, odd[0].target)))
        _refuse(odd[0].line, f"{name[:40]!r} looks like part of another format, and not a switch")
    if all(edge.source.isdecimal() for edge in edges):
        for edge in edges:
            is_number = NUMBER.fullmatch(edge.target) and edge.target.count(".") < 2
            if is_number and not edge.target.isdecimal():
                _refuse(edge.line, f"{edge.target!r} looks like a weight, and not a switch")


def _require_links_in_numbers(edges: Sequence[Edge], rows: Sequence[_Row]) -> None:
    """Refuse a table of numbers that may be a matrix, positions, or numbered links."""
    loops = [edge for edge in edges if edge.source == edge.target]
    if len(loops) > 1 and 4 * len(loops) > len(edges) and len(rows[0]) > 3:
        _refuse(
            loops[0].line, "many lines link a switch to itself, as in a matrix that is not square"
        )
    first = int(rows[0][0]) if rows[0][0] in ("0", "1") else 0
    counted = [row for _, row in takewhile(lambda x: x[1][0] == str(x[0]), enumerate(rows, first))]
    ids, rest = {row[0] for row in counted}, rows[len(counted) :]
    unknown = sum(row[1] not in ids for row in counted)
    if len(counted) > 2 and 2 * unknown > len(counted) and all(ids.issuperset(x[:2]) for x in rest):
        _refuse(edges[0].line, "this looks like a table of nodes with their positions")
    seconds, thirds = ({row[column] for row in rows} for column in (1, 2))
    if (
        not rest
        and len(rows) > len(seconds | thirds) > 2
        and len(thirds) > 2
        and 2 * len(seconds & thirds) >= len(thirds)
        and all(row[1] != row[2] and row[2].isdecimal() for row in rows)
    ):
        _refuse(edges[0].line, "the first column may number the links, or name a switch")


def _refuse(line: int, reason: str) -> NoReturn:
    raise InputError(
        f"line {line}: {reason}; if the file does list one link a line, name its columns in a "
        "header such as source,target"
    )
