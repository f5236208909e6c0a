"""Parses Pajek's `.net` files. networkx would merge vertices that share a label, and skip lists."""

from __future__ import annotations

import re

from sidestep.tables import limits
from sidestep.tables.errors import InputError
from sidestep.tables.readers.parsed import Edge, ParsedTopology
from sidestep.tables.readers.syntax.words import Row, rows_of

_OF_LINKS = "*edges", "*arcs", "*edgeslist", "*arcslist", "*matrix"


def parse_pajek(text: str) -> ParsedTopology:
    sections: list[tuple[str, Row, list[Row]]] = []
    for row in rows_of(text, "%"):
        if row.words[0].startswith("*"):
            sections.append((row.words[0].lower(), row, []))
        elif sections:
            sections[-1][2].append(row)
    directed = any(kind.startswith(("*arc", "*mat")) and rows for kind, _, rows in sections)
    parsed = ParsedTopology(directed=directed, edges_are_links=not directed)
    for kind, head, rows in sections:
        if kind == "*vertices" and not parsed.nodes:
            _add_vertices(parsed, head, rows)
        elif kind in _OF_LINKS:
            for number, row in enumerate(rows, start=1):
                _add_links(parsed, kind, number, row)
        elif kind in ("*partition", "*vector"):
            break
        elif kind != "*network":
            head.refuse("one network, with *Vertices and then *Edges, *Arcs or *Matrix")
    return parsed


def _add_vertices(parsed: ParsedTopology, head: Row, rows: list[Row]) -> None:
    if not re.fullmatch("[0-9]{1,9}", stated := "".join(head.words[1:2])):
        head.refuse("the number of vertices")
    limits.SWITCHES.check(int(stated))
    described = {row.words[0]: row for row in rows}
    first = 0 if "0" in described else 1
    for key in map(str, range(first, first + int(stated))):
        row = described.pop(key, Row(head.line, [key]))
        parsed.add_node(key, dict(zip(("label", "x", "y"), row.words[1:])), row.line)
    if described or len({row.words[0] for row in rows}) < len(rows):
        raise InputError(f"line {head.line}: the vertices are not numbered from 1 to {stated}")


def _add_links(parsed: ParsedTopology, kind: str, number: int, row: Row) -> None:
    near, *rest = row.words
    if kind == "*matrix":
        if len(row.words) != len(parsed.nodes):
            row.refuse(f"{len(parsed.nodes)} numbers")
        for far, weight in enumerate(row.words, start=1):
            if weight.strip("0."):
                parsed.add_edge(Edge(str(number), str(far), {"weight": weight}, row.line))
    elif kind.endswith("list"):
        for end in rest:
            parsed.add_edge(Edge(near, end, {}, row.line))
    elif not rest:
        row.refuse("two vertices")
    else:
        values = dict(zip(["weight", *rest[2::2]], [*rest[1:2], *rest[3::2]]))
        parsed.add_edge(Edge(near, rest[0], values, row.line))
