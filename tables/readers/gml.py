"""GML. networkx refuses repeated labels and undeclared parallel edges, which real files have."""

from __future__ import annotations

import html
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from ..errors import InputError
from .sketch import Edge, Sketch

_TOKEN = re.compile(r'#[^\n]*|"[^"]*"?|[\[\]]|[^\s\[\]"]+')
_KEY = re.compile(r"[A-Za-z_][\w.-]*")
_ENTITY = re.compile(r"&#?\w{1,32};")


@dataclass
class _Section:
    """One `key [ ... ]`."""

    key: str
    line: int
    values: dict[str, str] = field(default_factory=dict)
    sections: list[_Section] = field(default_factory=list)

    def required(self, key: str) -> str:
        if key not in self.values:
            raise InputError(f"line {self.line}: this {self.key} has no {key}")
        return self.values[key]


def parse_gml(text: str) -> Sketch:
    graphs = [section for section in _parse(text).sections if section.key == "graph"]
    if len(graphs) != 1:
        raise InputError(f"expected one 'graph [ ... ]', found {len(graphs)}")
    sketch = Sketch(directed=graphs[0].values.get("directed", "0") != "0")
    for section in graphs[0].sections:
        if section.key == "node":
            drawn = next((x.values for x in section.sections if x.key == "graphics"), {})
            place = {key: drawn[key] for key in ("x", "y") if key in drawn}
            sketch.add_node(section.required("id"), place | section.values)
        elif section.key == "edge":
            ends = section.required("source"), section.required("target")
            sketch.edges.append(Edge(*ends, section.values))
    return sketch


def _parse(text: str) -> _Section:
    stack = [_Section("file", 1)]
    tokens = _tokens(text)
    for line, key in tokens:
        if key == "]" and len(stack) > 1:
            stack.pop()
            continue
        if not _KEY.fullmatch(key):
            raise InputError(f"line {line}: expected a GML key, found {key[:40]!r}")
        _, value = next(tokens, (line, "]"))
        if value == "]":
            raise InputError(f"line {line}: {key!r} has no value")
        if value == "[":
            section = _Section(key.lower(), line)
            stack[-1].sections.append(section)
            stack.append(section)
        else:
            value = _ENTITY.sub(lambda entity: html.unescape(entity[0]), value.strip('"'))
            values = stack[-1].values
            if key == "pos" and key in values:  # networkx writes a pair as two entries
                values[key] += f",{value}"
            values.setdefault(key.lower(), value)
    if len(stack) > 1:
        raise InputError(f"line {stack[-1].line}: '{stack[-1].key} [' is never closed")
    return stack[0]


def _tokens(text: str) -> Iterator[tuple[int, str]]:
    line, position = 1, 0
    for match in _TOKEN.finditer(text):
        line += text.count("\n", position, match.start())
        position, token = match.start(), match[0]
        if token.startswith('"') and token.count('"') == 1:
            raise InputError(f"line {line}: a quotation mark is never closed")
        if not token.startswith("#"):
            yield line, token
