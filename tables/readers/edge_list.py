"""Edge lists: one link a line. A repeated line is a parallel link."""

from __future__ import annotations

import csv
import re

from ..errors import InputError
from .sketch import Edge, Sketch

_QUOTED = re.compile(r'"[^"]*"')
# A comment, or the attribute dictionary that networkx appends.
_TAIL = re.compile(r'("[^"]*")|(?:^|\s)#.*|\s\{.*\}\s*$')
_ENTRY = re.compile(r"[{,] ?'(\w+)': ([^,}]+)")  # of that dictionary
_NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?|[.,]\d+)([eE][-+]?\d+)?")
_HEADERS = {
    ("source", "target"),
    ("source", "destination"),
    ("src", "dst"),
    ("from", "to"),
    ("node1", "node2"),
}


def parse_edge_list(text: str) -> Sketch:
    sketch = Sketch()
    header: list[str] = []
    for number, line in enumerate(text.split("\n"), start=1):
        try:
            fields = _fields(line)
        except csv.Error as error:
            raise InputError(f"line {number}: {error}") from None
        if not any(fields):
            continue
        if not sketch.edges and tuple(field.lower() for field in fields[:2]) in _HEADERS:
            header = fields
            continue
        # Without a header, a third word is more likely the rest of a name than a column.
        stray = not header and not all(map(_NUMBER.fullmatch, filter(None, fields[2:])))
        if len(fields) < 2 or not all(fields[:2]) or stray:
            raise InputError(
                f"line {number}: expected two switch names, found {line.strip()[:60]!r}; "
                "quote a name that has spaces, or separate the names with a comma"
            )
        for name in fields[:2]:
            if name not in sketch.nodes:
                sketch.add_node(name, {})
        attributes = dict(zip(header[2:] or ["weight"], fields[2:]))
        attributes.update(_ENTRY.findall(line))
        sketch.edges.append(Edge(fields[0], fields[1], attributes))
    return sketch


def _fields(line: str) -> list[str]:
    line = _TAIL.sub(lambda match: match[1] or "", line).strip(" ")
    bare = _QUOTED.sub("", line).strip()
    delimiter = next((mark for mark in "\t;," if mark in bare), " ")
    if delimiter == " ":
        line = line.strip()
    row = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    return [field.strip() for field in row]
