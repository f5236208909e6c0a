"""Parses GML. networkx refuses repeated labels and undeclared parallel edges, which files have."""

from __future__ import annotations

import html
import re
from dataclasses import dataclass, field

from sidestep.tables import limits
from sidestep.tables.errors import InputError, unexpected
from sidestep.tables.readers.attributes.links import RISK_KEYS
from sidestep.tables.readers.parsed import Edge, ParsedTopology
from sidestep.tables.readers.syntax.words import tokens_of

_TOKEN = re.compile(r'(?P<comment>#[^\n]*)|"[^"]*"?|[\[\]]|[^\s\[\]"]+')
_KEY = re.compile(r"[A-Za-z_][\w.-]*")
_KNOWN_KEYS = "id", "hosts", "longitude", "latitude", "graphics", "source", "target", "weight"
_IDENTIFYING = {"node": ("id",), "edge": ("source", "target")}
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


def parse_gml(text: str) -> ParsedTopology:
    graphs = [section for section in _parse(text).sections if section.key == "graph"]
    if len(graphs) != 1:
        raise InputError(f"expected one 'graph [ ... ]', found {len(graphs)}")
    parsed = ParsedTopology(directed=graphs[0].values.get("directed", "0") != "0")
    _flip_pixel_positions([section for section in graphs[0].sections if section.key == "node"])
    for section in graphs[0].sections:
        if section.key == "node":
            drawn = next((x.values for x in section.sections if x.key == "graphics"), {})
            place = {key: drawn[key] for key in ("x", "y") if key in drawn}
            parsed.add_node(section.required("id"), place | section.values, section.line)
        elif section.key == "edge":
            ends = section.required("source"), section.required("target")
            parsed.add_edge(Edge(*ends, section.values, section.line))
    return parsed


def _flip_pixel_positions(nodes: list[_Section]) -> None:
    """Negate y if the positions are too large for degrees, since a picture's y grows downward."""
    placed = [node.values for node in nodes if "pos" in node.values]
    pairs = [re.fullmatch(r"([0-9]{1,9}),([0-9]{1,9})", values["pos"]) for values in placed]
    if all(pairs) and any(x and (int(x[1]) > 180 or int(x[2]) > 90) for x in pairs):
        for values in placed:
            values["pos"] = values["pos"].replace(",", ",-")


def _parse(text: str) -> _Section:
    stack = [_Section("file", 1)]
    tokens = tokens_of(text, _TOKEN)
    bare_label = 0  # the line of the last one without quotes
    for line, key in tokens:
        if key == "]" and len(stack) > 1:
            stack.pop()
            continue
        if not _KEY.fullmatch(key):
            raise unexpected(line, "a GML key", key[:40])
        if line == bare_label and key[0].isupper() and key.lower() not in _KNOWN_KEYS:
            raise InputError(f"line {line}: a label that has spaces needs quotation marks")
        value_line, value = next(tokens, (line, "]"))
        if value.startswith('"') and value.count('"') == 1:
            raise InputError(f"line {value_line}: a quotation mark is never closed")
        bare_label = line if key.lower() == "label" and not value.startswith('"') else 0
        if value == "]":
            raise InputError(f"line {line}: {key!r} has no value")
        if value == "[":
            section = _Section(key.lower(), line)
            stack[-1].sections.append(section)
            limits.NESTING.check(len(stack))
            stack.append(section)
        else:
            value = _ENTITY.sub(lambda entity: html.unescape(entity[0]), value.strip('"'))
            values, name = stack[-1].values, key.lower()
            # networkx writes a pair or a list by repeating the key.
            is_half_a_pair = key == "pos" and key in values and "," not in values[key]
            if is_half_a_pair or (name in RISK_KEYS and name in values):
                values[name] += f",{value}"
            if name in _IDENTIFYING.get(stack[-1].key, ()) and name in values:
                raise InputError(f"line {line}: this {stack[-1].key} has a second {key}")
            values.setdefault(name, value)
    if len(stack) > 1:
        raise InputError(f"line {stack[-1].line}: '{stack[-1].key} [' is never closed")
    return stack[0]
