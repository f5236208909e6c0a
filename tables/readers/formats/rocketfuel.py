"""Parses Rocketfuel's `weights.intra` and `latencies.intra`: one direction of a link a line."""

from __future__ import annotations

import re

from sidestep.tables import limits
from sidestep.tables.errors import unexpected
from sidestep.tables.readers.names import printable
from sidestep.tables.readers.parsed import Edge, ParsedTopology


def parse_rocketfuel(text: str) -> ParsedTopology:
    limits.ELEMENTS.check(text.count("\n"))
    parsed = ParsedTopology(directed=True)
    for number, line in enumerate(text.split("\n"), start=1):
        fields = printable(line.partition("#")[0]).split(None, 3)
        if not fields:
            continue
        if len(fields) != 3 or not re.fullmatch(r"\d[\d.,]*([eE][-+]?\d+)?", fields[2]):
            raise unexpected(number, "two routers and a weight", line.strip()[:60])
        for name in fields[:2]:
            if name not in parsed.nodes:
                parsed.add_node(name, {}, number)
        parsed.add_edge(Edge(fields[0], fields[1], {"weight": fields[2]}, number))
    return parsed
