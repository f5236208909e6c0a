"""Parses the output of the generators Inet and BRITE: a table of nodes, then one of links."""

from __future__ import annotations

import re

from sidestep.tables.errors import InputError
from sidestep.tables.readers.parsed import Edge, ParsedTopology
from sidestep.tables.readers.syntax.words import Row, rows_of

_TWO_COUNTS = re.compile(r"\s*([0-9]{1,7})[ \t]+([0-9]{1,7})[ \t]*\n")


def looks_like_inet(text: str) -> bool:
    """Say whether two counts are followed by so many nodes, numbered from 0, and links."""
    if not (counts := _TWO_COUNTS.match(text)):
        return False
    nodes, links = map(int, counts.groups())
    rows = rows_of(text, "#")[1:]
    is_table = all(
        row.words[0] == str(at) and len(row.words) == 3 for at, row in enumerate(rows[:nodes])
    )
    return nodes > 1 and links > 0 and len(rows) == nodes + links and is_table


def parse_inet(text: str) -> ParsedTopology:
    head, *rows = rows_of(text, "#")
    nodes = int(head.words[0])
    return _topology_of(rows[:nodes], rows[nodes:], ("source", "target", "weight"))


def parse_brite(text: str) -> ParsedTopology:
    rows = rows_of(text, "#")
    starts = [at for at, row in enumerate(rows) if row.words[0] in ("Nodes:", "Edges:")]
    if len(starts) != 2:
        raise InputError("a BRITE file needs one section 'Nodes:', and then one 'Edges:'")
    nodes, edges = rows[starts[0] + 1 : starts[1]], rows[starts[1] + 1 :]
    for at, listed, what in zip(starts, (nodes, edges), ("nodes", "edges")):
        rows[at].require_count(re.sub(r"\D", "", "".join(rows[at].words)), listed, what)
    return _topology_of(nodes, edges, ("id", "source", "target", "length", "delay", "bw"))


def _topology_of(nodes: list[Row], links: list[Row], titles: tuple[str, ...]) -> ParsedTopology:
    parsed = ParsedTopology()
    for row in nodes:
        parsed.add_node(row.words[0], {"pos": row.words[1:3]}, row.line)
    for row in links:
        if len(row.words) < len(titles):
            row.refuse(", ".join(titles))
        values = dict(zip(titles, row.words))
        if delay := values.get("delay"):  # BRITE writes -1 where it has none
            values["delay"] = "" if delay.startswith("-") else f"{delay}ms"
        parsed.add_edge(Edge(values.pop("source"), values.pop("target"), values, row.line))
    return parsed
