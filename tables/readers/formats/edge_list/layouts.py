"""Works out an edge list's separator, its header, and the columns of a link's two ends."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from sidestep.tables.errors import InputError
from sidestep.tables.readers.names import printable
from sidestep.tables.readers.parsed import Edge

from .columns import DELIMITERS, GAP, SPACE, Line
from .headers import end_columns

NUMBER = re.compile(r"[-+]?(\d[\d.,\xa0\u202f]*|[.,]\d+)([eE][-+]?\d+)?")
HEADER_WITHIN = 30  # lines
_SAMPLE = 200  # lines that decide the layout


@dataclass(frozen=True)
class Layout:
    """How an edge list is laid out: its separator, the columns of the two ends, and its header."""

    separator: str
    ends: tuple[int, int] = 0, 1
    titles: Sequence[str] = ()
    header: Line | None = None

    def edge(self, line: Line) -> Edge | None:
        """Return the line's edge, or None if the line is no link in this layout."""
        fields, (near, far) = line.fields(self.separator), self.ends
        if len(fields) <= max(near, far) or "\n" in fields[near] + fields[far]:
            return None
        # A word under no title is more likely the rest of a name than a column.
        untitled = [field for field in fields[max(len(self.titles), far + 1) :] if field]
        if untitled and not (len(self.titles) <= 2 and all(map(NUMBER.fullmatch, untitled))):
            return None
        names = printable(fields[near]), printable(fields[far])
        titles = enumerate(self.titles) if self.titles else [(far + 1, "weight")]
        attributes = {x: "".join(fields[at : at + 1]) for at, x in titles if at not in self.ends}
        return Edge(*names, attributes | line.attributes, line.number) if all(names) else None

    def is_header(self, line: Line) -> bool:
        """Say whether a line is the header, which recurs where files were joined."""
        return self.header is not None and line.text.casefold() == self.header.text.casefold()


def layout_of(lines: Sequence[Line]) -> Layout:
    """Return the layout that fits the lines best."""
    sample = lines[:_SAMPLE]
    if layout := with_known_header(sample):
        return layout
    return _with_other_header(sample, _with_spaces_too(lines, _without_header(sample)))


def names_in(edges: Iterable[Edge | None]) -> Counter[str]:
    """Count how often each name is an end of these edges."""
    return Counter(name for edge in edges if edge for name in (edge.source, edge.target))


def with_known_header(lines: Sequence[Line]) -> Layout | None:
    """Return the layout given by a header such as `from,to`, or None if there is none."""
    for at, line in enumerate(lines[:HEADER_WITHIN]):
        for separator in line.separators:
            if ends := end_columns(titles := line.fields(separator)):
                layout = _fitted(Layout(separator, ends, titles, line), lines[at + 1 :])
                names = names_in(layout.edge(x) for x in lines if not layout.is_header(x))
                # Switches may be called "source" or "node1", and a title may say "from A to B".
                is_link = {_name_pattern(titles[column]) for column in ends} & set(
                    map(_name_pattern, names)
                )
                is_sure = separator in DELIMITERS or len(titles) <= 3
                if not is_link and (names or is_sure):
                    return layout
    return None


def _name_pattern(name: str) -> str:
    """Return a name with 0 for the number at its end, so that `node1` is like `node2`."""
    stem = name.rstrip("0123456789")
    return name if stem == name else f"{stem}0"


def _fitted(layout: Layout, below: Sequence[Line]) -> Layout:
    """Adjust a header's layout to the lines below it."""
    rows = [line.fields(layout.separator) for line in below]
    widths, (near, far) = {len(row) for row in rows}, layout.ends
    if widths == {len(layout.titles) + 1} and all(
        line.text.startswith(f'"{number}"') for number, line in enumerate(below, start=1)
    ):  # R numbers its rows in a column with no title
        return replace(layout, ends=(near + 1, far + 1), titles=["", *layout.titles])
    if layout.separator in DELIMITERS and len(rows) > 1 and len(widths) == 1:
        untitled = [""] * (max(widths) - len(layout.titles))
        layout = replace(layout, titles=[*layout.titles, *untitled])
    if layout.separator in (SPACE, "\t"):
        return _likeliest(below, [layout, replace(layout, separator=GAP)])
    return layout


def _without_header(lines: Sequence[Line]) -> Layout:
    counts = Counter(delimiter for line in lines for delimiter in line.separators)
    delimiters = [delimiter for delimiter in DELIMITERS if 2 * counts[delimiter] >= len(lines) > 0]
    if not delimiters:
        return _likeliest(lines, [Layout(SPACE), Layout(GAP)])
    delimiter = max(delimiters, key=counts.__getitem__)
    # A spreadsheet's table need not start in the first column.
    rows = [line.fields(delimiter) for line in lines]
    start = min(next((at for at, field in enumerate(row) if field), 0) for row in rows)
    others = [Layout(GAP)] if delimiter == "\t" else []  # tabs may only line the columns up
    return _likeliest(lines, [Layout(delimiter, (start, start + 1)), *others])


def _with_spaces_too(lines: Sequence[Line], layout: Layout) -> Layout:
    """Split at spaces too, as in `A,B 1` or `A B,1`, if only then the links join up."""
    if layout.separator not in DELIMITERS or any('"' in line.text for line in lines):
        return layout
    mixed = replace(layout, separator=layout.separator + SPACE)
    if not any(mixed.edge(line) not in (None, layout.edge(line)) for line in lines[:_SAMPLE]):
        return layout
    pairs = [(x, mixed.edge(line)) for line in lines if (x := layout.edge(line))]
    others = [other for usual, other in pairs if other and other.target != usual.target]
    if len(others) < len(pairs) or _has_name_in_both_columns(usual for usual, _ in pairs):
        return layout
    if _has_name_in_both_columns(others):
        return mixed
    if len({edge.target for edge in others}) == len(others) > 1:
        raise InputError(
            f"line {others[0].line} may link to {pairs[0][0].target!r}, or to "
            f"{others[0].target!r}; quote the names, or use one separator throughout"
        )
    return layout


def _has_name_in_both_columns(edges: Iterable[Edge]) -> bool:
    listed = list(edges)
    return not {x.source for x in listed}.isdisjoint(x.target for x in listed)


def _with_other_header(lines: Sequence[Line], layout: Layout) -> Layout:
    """Take the line above the first link for a header in any language, if it names no switch."""
    edges = list(map(layout.edge, lines))
    first = next((at for at, edge in enumerate(edges) if edge), 0)
    if first and layout.separator in DELIMITERS:
        titles, row = (line.fields(layout.separator) for line in lines[first - 1 : first + 1])
        if len(titles) == len(row) and names_in(edges).keys().isdisjoint(titles):
            return replace(layout, titles=titles, header=lines[first - 1])
    return layout


def _likeliest(lines: Sequence[Line], layouts: Sequence[Layout]) -> Layout:
    return max(layouts, key=lambda layout: sum(bool(layout.edge(line)) for line in lines))
