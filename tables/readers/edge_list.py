"""Edge lists: one link a line. A repeated line is a parallel link."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Container, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import NoReturn

from .. import limits
from ..errors import InputError
from .columns import GAP, MARKS, SPACE, Line, lines_of
from .headers import end_columns
from .sketch import Edge, Sketch, printable

_NUMBER = re.compile(r"[-+]?(\d[\d.,]*|[.,]\d+)([eE][-+]?\d+)?")
_HEADER_WITHIN = 30  # lines
_SAMPLE = 200  # lines that decide the separator


@dataclass(frozen=True)
class _Layout:
    separator: str
    titles: Sequence[str] = ()  # none without a header
    ends: tuple[int, int] = 0, 1

    def edge(self, line: Line) -> Edge | None:
        """Return None if the line is no link in this layout."""
        fields, (near, far) = line.fields(self.separator), self.ends
        if len(fields) <= max(near, far) or "\n" in fields[near] + fields[far]:
            return None
        others = {at: field for at, field in enumerate(fields) if at not in self.ends}
        # A word under no title is more likely the rest of a name than a column.
        untitled = [field for at, field in others.items() if field and at >= len(self.titles)]
        is_plain = len(self.titles) in (0, 2) and all(map(_NUMBER.fullmatch, untitled))
        names = printable(fields[near]), printable(fields[far])
        if not all(names) or (untitled and not is_plain):
            return None
        titles = dict(enumerate(self.titles)) or {far + 1: "weight"}
        attributes = {x: others.get(at, "") for at, x in titles.items() if at not in self.ends}
        return Edge(*names, attributes | line.entries, line.number)


def parse_edge_list(text: str) -> Sketch:
    lines = list(islice(lines_of(text), 2 * limits.LINKS.most + 2 * _HEADER_WITHIN))
    limits.LINKS.check((len(lines) - _HEADER_WITHIN) // 2)  # a link may be listed both ways
    sketch = Sketch()
    for line in lines[:_HEADER_WITHIN]:
        if line.text.lower().startswith("*vertices"):
            raise InputError(f"line {line.number}: Pajek files are not read; save it as GraphML")
    layout, header = _with_header(lines) or (_without_header(lines), None)
    if header:
        # A header comes again where files were joined.
        lines = [x for x in lines if x.text.casefold() != header.text.casefold()]
    edges = [layout.edge(line) for line in lines]
    if not header:
        _require_list([line for line, edge in zip(lines, edges) if edge], layout)
    above = header.number if header else next((edge.line for edge in edges if edge), 0)
    known = _names([edge for edge in edges if edge and edge.line >= above])
    for line, edge in zip(lines, edges):
        is_above = line.number < above
        if not header and (not edge or line.separators[0] not in (layout.separator, SPACE)):
            edge = _best_reading(line, edge, known, may_be_title=is_above)
        if edge and not (is_above and _strangers(edge, known)):
            sketch.add_edge(edge)
        elif is_above and (header or known.keys().isdisjoint(line.fields(layout.separator))):
            sketch.notices.append(f"line {line.number} is taken for a title: {_shown(line)}")
        else:
            _refuse(line, layout)
    if not header and sketch.edges:
        _judge_first_line(sketch, next(x for x in lines if x.number == sketch.edges[0].line))
    if any("port" in title.casefold() for title in layout.titles):
        sketch.notices.append("ports are numbered anew; a testbed file keeps your own")
    _add_nodes(sketch)
    return sketch


def _with_header(lines: Sequence[Line]) -> tuple[_Layout, Line] | None:
    for at, line in enumerate(lines[:_HEADER_WITHIN]):
        below = lines[at + 1 : at + _SAMPLE]
        layouts = (
            _Layout(separator, titles, ends)
            for separator in line.separators
            if (ends := end_columns(titles := line.fields(separator)))
        )
        for layout in layouts:
            if layout.separator == SPACE:
                layout = _likeliest(
                    below, [_Layout(x, layout.titles, layout.ends) for x in (SPACE, GAP)]
                )
            others = (x for x in (*lines[:at], *below) if x.text.casefold() != line.text.casefold())
            names = _names([edge for edge in map(layout.edge, others) if edge])
            # Switches may be called "source" or "node1", and a title may say "from A to B".
            kinds = {re.sub(r"\d+$", "0", name) for name in names}
            titles = [layout.titles[column] for column in layout.ends]
            is_link = any(re.sub(r"\d+$", "0", title) in kinds for title in titles)
            if not is_link and (names or not below):
                return layout, line
    return None


def _without_header(lines: Sequence[Line]) -> _Layout:
    sample = lines[:_SAMPLE]
    counts = Counter(mark for line in sample for mark in line.separators)
    marks = [mark for mark in MARKS if 2 * counts[mark] >= len(sample) > 0]
    if not marks:
        return _likeliest(sample, [_Layout(SPACE), _Layout(GAP)])
    mark = max(marks, key=counts.__getitem__)
    # A spreadsheet's table need not start in the first column.
    rows = [line.fields(mark) for line in sample]
    start = min(next((at for at, field in enumerate(row) if field), 0) for row in rows)
    # Spaces may follow a tab, or stand in for one.
    others = [_Layout(SPACE)] if mark == "\t" else []
    return _likeliest(sample, [_Layout(mark, ends=(start, start + 1)), *others])


def _likeliest(sample: Sequence[Line], layouts: Sequence[_Layout]) -> _Layout:
    return max(layouts, key=lambda layout: sum(bool(layout.edge(line)) for line in sample))


def _names(edges: Sequence[Edge]) -> Counter[str]:
    return Counter(name for edge in edges for name in (edge.source, edge.target))


def _strangers(edge: Edge, known: Container[str]) -> bool:
    return edge.source not in known and edge.target not in known


def _best_reading(
    line: Line, usual: Edge | None, known: Counter[str], may_be_title: bool
) -> Edge | None:
    """Read a line with another separator in the way that best fits the names of the other lines."""
    own = _Layout(line.separators[0]).edge(line)
    if not own or not usual:
        return usual or (own if own and (may_be_title or not _strangers(own, known)) else None)
    own_fit = (own.source in known) + (own.target in known)
    usual_fit = (known[usual.source] > 1) + (known[usual.target] > 1)
    if own_fit == usual_fit and own != usual:
        raise InputError(
            f"line {line.number} may link {own.source!r} to {own.target!r}, or {usual.source!r} "
            f"to {usual.target!r}; quote the names"
        )
    return own if own_fit > usual_fit else usual


def _refuse(line: Line, layout: _Layout) -> NoReturn:
    advice = "quote a name that has spaces, or separate the names with a comma"
    if layout.separator in MARKS:
        advice = f"quote a name that has {layout.separator!r}"
    if not layout.titles:
        advice += "; more columns of text need a header such as source,target,kind"
    raise InputError(
        f"line {line.number}: expected two switch names, found {_shown(line)}; {advice}"
    )


def _shown(line: Line) -> str:
    return repr(line.text.strip()[:60])


def _require_list(lines: Sequence[Line], layout: _Layout) -> None:
    """Other tables of numbers would pass for links with weights."""
    rows = {x.number: x.fields(layout.separator)[layout.ends[0] :] for x in lines[: _SAMPLE * 10]}
    rows = {number: row for number, row in rows.items() if _NUMBER.fullmatch("".join(row[-1:]))}
    widths = {len(row) for row in rows.values()}
    if max(widths, default=0) < 3:
        return
    widest = max(rows, key=lambda number: len(rows[number]))
    size = max(widths) - (not _NUMBER.fullmatch(rows[widest][0]))
    square = [row[-size:] for row in rows.values()][-size:]
    if (
        size > 2
        and size <= len(rows) <= size + 1
        and square == [list(column) for column in zip(*square)]
        and len({row[at] for at, row in enumerate(square)}) == 1
    ):
        raise InputError(f"line {widest}: this is an adjacency matrix; list one link a line")
    if max(widths) > 3 and len(widths) > 1:
        raise InputError(
            f"line {widest} has more numbers than others, as in an adjacency list; list one link "
            "a line, or name the columns in a header"
        )


def _judge_first_line(sketch: Sketch, line: Line) -> None:
    """One whose names never come again may be a header in any language, or a title."""
    first, *rest = sketch.edges
    known, ends = _names(rest), (first.source, first.target)
    are_counts = ends == (str(len(known)), str(len(rest))) and first.target not in known
    if len(rest) < 2 or not (are_counts or _strangers(first, known)):
        return
    if are_counts or (all(map(str.isdecimal, known)) and not any(map(str.isdecimal, ends))):
        sketch.notices.append(f"line {line.number} is taken for a header: {_shown(line)}")
        del sketch.edges[0]
    else:
        sketch.notices.append(
            f"line {line.number} is read as a link, though {ends[0]!r} and {ends[1]!r} have no "
            "other; if it is a title or a header, start it with #"
        )


def _add_nodes(sketch: Sketch) -> None:
    spellings: dict[str, str] = {}
    first_lines: dict[tuple[str, str], int] = {}
    repeats = []
    for edge in sketch.edges:
        if (first := first_lines.setdefault((edge.source, edge.target), edge.line)) != edge.line:
            repeats.append(f"line {edge.line} repeats line {first}")
        for name in (edge.source, edge.target):
            if name not in sketch.nodes:
                sketch.add_node(name, {}, edge.line)
                if (other := spellings.setdefault(name.casefold(), name)) != name:
                    sketch.notices.append(f"line {edge.line}: {name!r} is not the switch {other!r}")
    if repeats:
        sketch.notices.append(f"{len(repeats)} repeated line(s) are parallel links: {repeats[0]}")
