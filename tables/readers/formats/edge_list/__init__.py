"""Parses edge lists: one link a line, as in CSV. A repeated line is a parallel link."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Container, Sequence
from itertools import islice
from typing import NoReturn

from sidestep.tables import limits
from sidestep.tables.errors import InputError
from sidestep.tables.readers.names import lookalikes
from sidestep.tables.readers.parsed import Edge, ParsedTopology

from .ambiguity import require_one_reading
from .columns import DELIMITERS, SPACE, Line, lines_of
from .counts import without_counts
from .headers import end_columns, names_an_end
from .layouts import HEADER_WITHIN, NUMBER, Layout, layout_of, names_in, with_known_header
from .matrices import parse_matrix

_MAX_TITLES = 5  # above a list with no header


def has_known_header(text: str) -> bool:
    """Say whether a line near the top names the two ends of a link, such as `from,to`."""
    return bool(with_known_header(list(islice(lines_of(text), 2 * HEADER_WITHIN))))


def parse_edge_list(text: str) -> ParsedTopology:
    """Parse an edge list or an adjacency matrix. Refuse a table that could be read two ways."""
    every = list(islice(lines_of(text), 2 * (limits.LINKS.most + HEADER_WITHIN)))
    limits.LINKS.check((len(every) - HEADER_WITHIN) // 2)  # a link may be listed both ways
    if not with_known_header(every[: 2 * HEADER_WITHIN]) and (matrix := parse_matrix(every)):
        return matrix
    parsed = ParsedTopology()
    lines = without_counts(every, parsed)
    layout = layout_of(lines)
    _add_edges(parsed, [line for line in lines if not layout.is_header(line)], layout)
    if layout.header and not end_columns(layout.titles):
        near, far = (layout.titles[column][:40] for column in layout.ends)
        parsed.notices.append(f"line {layout.header.number}: links join {near!r} and {far!r}")
    if any(re.search(r"(?<![a-z])port|Port", title) for title in layout.titles):
        parsed.notices.append("ports are numbered anew; a testbed file keeps your own")
    if not layout.header and parsed.edges:
        _check_first_line(parsed, next(x for x in lines if x.number == parsed.edges[0].line))
    _check_second_column(parsed)
    if parsed.edges and not end_columns(layout.titles):
        by_number = {line.number: line for line in lines}
        rows = [
            by_number[x.line].fields(layout.separator)[layout.ends[0] :] or [""]
            for x in parsed.edges
        ]
        require_one_reading(parsed.edges, rows, layout.separator)
    _add_nodes(parsed)
    return parsed


def _add_edges(parsed: ParsedTopology, lines: Sequence[Line], layout: Layout) -> None:
    """Add each line's edge. Lines above the first link may be titles; any other is refused."""
    header, edges = layout.header, list(map(layout.edge, lines))
    start = header.number if header else next((edge.line for edge in edges if edge), 0)
    known = names_in(edge for edge in edges if edge and edge.line >= start)
    if not header and sum(line.number < start for line in lines) > _MAX_TITLES:
        _refuse(lines[0], layout)
    usual = layout.separator, layout.separator[0], SPACE
    for line, edge in zip(lines, edges):
        is_above = line.number < start
        if not header and (not edge or line.separators[0] not in usual):
            edge = _best_reading(line, edge, known, may_be_title=is_above)
        if edge and not (is_above and _has_two_new_names(edge, known)):
            parsed.add_edge(edge)
        elif is_above and (header or known.keys().isdisjoint(line.fields(layout.separator))):
            parsed.notices.append(f"line {line.number} is taken for a title: {_shown(line)}")
        else:
            _refuse(line, layout)


def _has_two_new_names(edge: Edge, known: Container[str]) -> bool:
    return edge.source not in known and edge.target not in known


def _best_reading(
    line: Line, usual: Edge | None, known: Counter[str], may_be_title: bool
) -> Edge | None:
    """Read a line with another separator in the way that best fits the names of the other lines."""
    own = Layout(line.separators[0]).edge(line)
    if not own or not usual:
        return usual or (
            own if own and (may_be_title or not _has_two_new_names(own, known)) else None
        )
    own_fit = sum(name in known for name in (own.source, own.target))
    usual_fit = sum(known[name] > 1 for name in (usual.source, usual.target))
    if own_fit == usual_fit and own != usual:
        raise InputError(
            f"line {line.number} may link {own.source!r} to {own.target!r}, or {usual.source!r} "
            f"to {usual.target!r}; quote the names"
        )
    return own if own_fit > usual_fit else usual


def _refuse(line: Line, layout: Layout) -> NoReturn:
    advice = "quote a name that has spaces, or separate the names with a comma"
    if layout.separator in DELIMITERS:
        advice = f"quote a name that has {layout.separator!r}"
    if any(not x for at, x in enumerate(line.fields(layout.separator)) if at in layout.ends):
        advice = "a name is missing"
    elif not layout.titles:
        advice += "; more columns of text need a header such as source,target,kind"
    raise InputError(
        f"line {line.number}: expected two switch names, found {_shown(line)}; {advice}"
    )


def _shown(line: Line) -> str:
    return repr(line.text.strip()[:60])


def _check_first_line(parsed: ParsedTopology, line: Line) -> None:
    """Drop, refuse or report a first link whose names never recur, since it may be a header."""
    first, *rest = parsed.edges
    known, ends = names_in(rest), (first.source, first.target)
    if len(rest) < 2 or not _has_two_new_names(first, known):
        return
    if any(map(names_an_end, ends)):
        raise InputError(
            f"line {line.number} looks like a header, but does not name both ends of a link: "
            f"{_shown(line)}; call them source and target"
        )
    if all(map(str.isdecimal, known)) and not any(map(str.isdecimal, ends)):
        parsed.notices.append(f"line {line.number} is taken for a header: {_shown(line)}")
        del parsed.edges[0]
    else:
        parsed.notices.append(
            f"line {line.number} is read as a link, though {ends[0]!r} and {ends[1]!r} have no "
            "other; if it is a title or a header, start it with #"
        )


def _check_second_column(parsed: ParsedTopology) -> None:
    """Refuse a second column that holds weights, as it does where one end is missing."""
    edges = parsed.edges
    suspects = list(filter(_has_name_and_number, edges))
    if len(suspects) == len(edges) > 1:
        weights = [edge for edge in edges if not edge.target.isdecimal()]
    else:
        weights = suspects if suspects and _is_total(suspects, edges) else []
    if weights:
        line, name = weights[0].line, weights[0].target
        raise InputError(f"line {line}: {name!r} looks like a weight, and not a switch")


def _is_total(suspects: Sequence[Edge], edges: Sequence[Edge]) -> bool:
    """Say whether the suspects are rows of totals: shorter than links, and naming no switch."""
    if any(value for edge in suspects for value in edge.attributes.values()):
        return False
    full = [edge for edge in edges if any(edge.attributes.values())]
    return len(full) > 1 and suspects[0].target not in names_in(full)


def _has_name_and_number(edge: Edge) -> bool:
    return bool(re.fullmatch(r"\d+([.,]\d+)?", edge.target)) and not NUMBER.fullmatch(edge.source)


def _add_nodes(parsed: ParsedTopology) -> None:
    """Add a switch for each name in the edges, and report look-alikes and repeated lines."""
    mentions = []
    first_lines: dict[tuple[str, str], int] = {}
    repeats = []
    for edge in parsed.edges:
        if (first := first_lines.setdefault((edge.source, edge.target), edge.line)) != edge.line:
            repeats.append(f"line {edge.line} repeats line {first}")
        for name in (edge.source, edge.target):
            if name not in parsed.nodes:
                parsed.add_node(name, {}, edge.line)
                mentions.append((edge.line, name))
    parsed.notices += lookalikes(mentions)
    if repeats:
        parsed.notices.append(f"{len(repeats)} repeated line(s) are parallel links: {repeats[0]}")
