"""Parses adjacency and cost matrices, with or without labels."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

from sidestep.tables import limits
from sidestep.tables.errors import InputError
from sidestep.tables.readers.attributes.units import number_or
from sidestep.tables.readers.names import printable
from sidestep.tables.readers.parsed import Edge, ParsedTopology

from .columns import SPACE, Line
from .layouts import NUMBER

_NO_LINK = re.compile(
    r"|-|x|\u221e|inf(inity)?|nan?|none|null|false|-1([.,]0*)?|-?0*[.,]?0+([.,]?e[-+]?0+)?", re.I
)
_NINES = re.compile(r"9{2,}([.,]0*)?")
_MAX_TITLES = 3


class _Matrix(NamedTuple):
    labels: list[str] | None
    cells: list[list[str]]
    lines: Sequence[Line]  # of the rows


def parse_matrix(lines: Sequence[Line]) -> ParsedTopology | None:
    """Return the matrix's topology, or None if the table is no matrix."""
    for skipped in range(min(_MAX_TITLES, len(lines) - 3) + 1):
        matrix = _square(lines[skipped:])
        if (
            matrix
            and all(_is_title(line, matrix) for line in lines[:skipped])
            and _is_adjacency_matrix(matrix)
        ):
            parsed = _topology_of(matrix)
            parsed.notices += (f"line {x.number} is taken for a title" for x in lines[:skipped])
            return parsed
    return None


def _is_title(line: Line, matrix: _Matrix) -> bool:
    words = line.fields(line.separators[0])
    return set(words) == {str(len(matrix.cells))} or not any(
        map(NUMBER.fullmatch, words[1:2] or words)
    )


def _square(lines: Sequence[Line]) -> _Matrix | None:
    """Return the lines as a square of cells, with the labels that they have, or None."""
    separator = lines[-1].separators[0]
    first = lines[0].fields(separator)
    if max(len(lines[at].fields(separator)) for at in (0, 1, -1)) < len(lines) - 2:
        return None
    limits.ELEMENTS.check(len(lines) ** 2 // 16)
    rows = [line.fields(separator) for line in lines]
    if not all(rows):
        return None
    down, size = [row[0] for row in rows], len(rows)
    readings: list[tuple[list[str] | None, list[list[str]], Sequence[Line]]] = [(None, rows, lines)]
    if len(set(down)) == size and not any(map(NUMBER.fullmatch, down)):
        readings = [(down, [row[1:] for row in rows], lines)]
    if first[-(size - 1) :] == down[1:] and len(first) <= size and not _is_plain_row(first, size):
        readings = [(down[1:], [row[1:] for row in rows[1:]], lines[1:])]
    elif len(set(first)) == len(first) == size - 1:
        readings.append((first, rows[1:], lines[1:]))
    for labels, cells, own in readings:
        if labels and separator != SPACE:  # only between delimiters can a cell be empty
            cells = [row + [""] * (len(cells) - len(row)) for row in cells]
        is_square = len(cells) > 2 and all(len(row) == len(cells) for row in cells)
        if is_square and all(_is_cell(cell) for row in cells for cell in row):
            return _Matrix(labels, cells, own)
    return None


def _is_plain_row(row: list[str], size: int) -> bool:
    """Say whether a first row is data. In a symmetric matrix, it equals the first column too."""
    return len(row) == size and bool(row[0]) and all(map(_is_cell, row))


def _is_cell(text: str) -> bool:
    return bool(NUMBER.fullmatch(text) or _NO_LINK.fullmatch(text)) or text.lower() == "true"


def _is_adjacency_matrix(matrix: _Matrix) -> bool:
    """Tell a matrix from a few weighted links, which make a square of numbers too."""
    cells, line = matrix.cells, matrix.lines[0].number
    diagonal = {row[at] for at, row in enumerate(cells)}
    is_symmetric = cells == [list(column) for column in zip(*cells)]
    has_empty_diagonal = all(map(_NO_LINK.fullmatch, diagonal)) or all(
        map(_NINES.fullmatch, diagonal)
    )
    if not (has_empty_diagonal or (is_symmetric and (len(diagonal) == 1 or len(cells) > 3))):
        if len(cells) < 5:
            return False
        raise InputError(
            f"line {line}: this square of numbers has no empty diagonal, as an adjacency matrix "
            "would; if it lists links, name the columns in a header such as source,target"
        )
    may_be_links = all(
        row[0] != row[1] and row[0].isdecimal() and row[1].isdecimal() for row in cells
    )
    if may_be_links and len(cells) == 3 and not (matrix.labels or is_symmetric):
        raise InputError(
            f"line {line}: this may be an adjacency matrix, or three links with weights; label its "
            "rows and columns, or add the header source,target,weight"
        )
    return True


def _topology_of(matrix: _Matrix) -> ParsedTopology:
    parsed, size = ParsedTopology(edges_are_links=True), len(matrix.cells)
    names = list(map(printable, matrix.labels or map(str, range(1, size + 1))))
    for name, line in zip(names, matrix.lines):
        parsed.add_node(name, {}, line.number)
    others = [x for at, row in enumerate(matrix.cells) for to, x in enumerate(row) if to != at]
    nines = None
    if not any(map(_NO_LINK.fullmatch, others)):
        nines = max(filter(_NINES.fullmatch, others), key=len, default=None)
    one_way = []
    for near in range(size):
        for far in range(near + 1, size):
            both = matrix.cells[near][far], matrix.cells[far][near]
            given = [x for x in both if x != nines and not _NO_LINK.fullmatch(x)]
            if len(given) == 1:
                one_way.append(both[0] in given)
            if given:
                weight = {"weight": max(given, key=lambda cell: number_or(cell, 0))}
                parsed.add_edge(Edge(names[near], names[far], weight, matrix.lines[near].number))
    notice = f"this is read as an adjacency matrix of {size} switches and {len(parsed.edges)} links"
    parsed.notices.append(notice + (f", with {nines} for no link" if nines else ""))
    if one_way and (len(set(one_way)) > 1 or len(one_way) < len(parsed.edges)):
        parsed.notices.append(
            f"{len(one_way)} link(s) are in it one way only, and count as two-way"
        )
    return parsed
