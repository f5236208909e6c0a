"""Parses REPETITA's `.graph` files. Links name nodes by position; bw is in kbit/s, delay in µs."""

from __future__ import annotations

from sidestep.tables.errors import InputError
from sidestep.tables.readers.parsed import Edge, ParsedTopology
from sidestep.tables.readers.syntax.words import Row, rows_of

_UNITS = {"bw": "kbit", "delay": "us"}


def parse_repetita(text: str) -> ParsedTopology:
    rows, parsed = rows_of(text, "#"), ParsedTopology(directed=True)
    split = next((at for at, row in enumerate(rows) if row.words[0] == "EDGES"), None)
    if split is None:
        raise InputError("this REPETITA file has no section EDGES")
    for position, (row, values) in enumerate(_section(rows[:split], "nodes")):
        place = {"lon": values.get("x"), "lat": values.get("y"), "label": row.words[0]}
        parsed.add_node(str(position), place, row.line)
    for row, values in _section(rows[split:], "edges"):
        if not {"src", "dest"} <= values.keys():
            rows[split + 1].refuse("the titles label, src and dest")
        with_units = {key: value + _UNITS.get(key, "") for key, value in values.items()}
        parsed.add_edge(Edge(values["src"], values["dest"], with_units, row.line))
    return parsed


def _section(rows: list[Row], what: str) -> list[tuple[Row, dict[str, str]]]:
    if len(rows) < 2:
        raise InputError(f"the {what} of this REPETITA file have no titles")
    head, titles, *listed = rows
    if len(head.words) > 1:
        head.require_count(head.words[1], listed, what)
    for row in listed:
        if len(row.words) != len(titles.words):
            row.refuse(" ".join(titles.words)[:60])
    return [(row, dict(zip(titles.words, row.words))) for row in listed]
