"""Parses SNDlib's networks, in its native text and in XML."""

from __future__ import annotations

import re
from collections.abc import Iterator

from sidestep.tables import limits
from sidestep.tables.errors import InputError, unexpected
from sidestep.tables.readers.names import printable
from sidestep.tables.readers.parsed import Edge, ParsedTopology
from sidestep.tables.readers.syntax.words import tokens_of
from sidestep.tables.readers.syntax.xml_tree import Element

_TOKEN = re.compile(r"(?P<comment>[#?][^\n]*)|[()]|[^\s()#]+")
_LINK_VALUES = {  # in the order of the native text, each with its tags in XML
    "capacity": ("preinstalledmodule", "capacity"),
    "capacity_cost": ("preinstalledmodule", "cost"),
    "routing_cost": ("routingcost",),
    "setup_cost": ("setupcost",),
}
_ENDS = r"(\S+) \( (\S+) (\S+) \)"
_ITEM_FORMS = {
    "NODES": (r"(\S+(?: [^\s()]+)*)(?: \( (\S+) (\S+) \))?", "NAME ( LONGITUDE LATITUDE )"),
    "LINKS": (rf"{_ENDS}((?: [^\s()]+)*)(?: \([^()]*\))?", "ID ( SOURCE TARGET ) NUMBERS"),
    "DEMANDS": (rf"{_ENDS} \S+ (\S+)(?: \S+)?", "ID ( SOURCE TARGET ) UNIT VALUE LENGTH"),
}


def parse_sndlib(text: str) -> ParsedTopology:
    parsed, sections = ParsedTopology(), set()
    for section, line, item in _items(text):
        sections.add(section)
        if section not in _ITEM_FORMS or not item:
            continue
        pattern, form = _ITEM_FORMS[section]
        found = re.fullmatch(pattern, item) if len(item) < 10_000 else None
        if not found:
            raise unexpected(line, form, item[:60])
        if section == "NODES":
            parsed.add_node(found[1], {"pos": found.group(2, 3)}, line)
        elif section == "LINKS":
            values = dict(zip(_LINK_VALUES, found[4].split()))
            parsed.add_edge(Edge(found[2], found[3], values, line))
        else:
            parsed.demands.append(Edge(found[2], found[3], {"demand": found[4]}, line))
    if missing := {"NODES", "LINKS"} - sections:
        raise InputError(f"there is no section '{min(missing)} ( ... )'")
    return parsed


def _items(text: str) -> Iterator[tuple[str, int, str]]:
    """Yield the section, line and text of each item, with one space between its words."""
    section, opened, depth, start = "", 0, 0, 0
    words: list[str] = []
    for line, word in tokens_of(text, _TOKEN):
        if depth == 0:
            if (word == "(") != bool(section) or word == ")":
                raise unexpected(line, "a section such as 'NODES ('", word[:40])
            section, opened, depth = section or word.upper(), line, 1 if word == "(" else 0
            continue
        closes = depth == 1 and word == ")"
        if closes or (depth == 1 and line != start and word != "("):
            yield section, start, printable(" ".join(words))
            start, words = line, []
        depth += {"(": 1, ")": -1}.get(word, 0)
        limits.NESTING.check(depth)
        if closes:
            section = ""
        else:
            words.append(word)
    if section:
        raise InputError(f"line {opened}: the section {section[:40]!r} is never closed")


def parse_sndlib_xml(root: Element) -> ParsedTopology:
    parsed, structure = ParsedTopology(), root.child("networkstructure")
    nodes = structure.child("nodes")
    axes = ("x", "y") if nodes.attributes.get("coordinatestype") == "pixel" else ("lon", "lat")
    for node in nodes.all("node"):
        place = dict(zip(axes, (node.text_of("coordinates", axis) for axis in "xy")))
        parsed.add_node(printable(node.required("id")), place, node.line)
    for link in structure.child("links").all("link"):
        values = {key: link.text_of(*path) or "0" for key, path in _LINK_VALUES.items()}
        parsed.add_edge(_edge(link, values))
    for demand in (each for demands in root.all("demands") for each in demands.all("demand")):
        parsed.demands.append(_edge(demand, {"demand": demand.child("demandvalue").text}))
    return parsed


def _edge(element: Element, values: dict[str, str]) -> Edge:
    source, target = (printable(element.child(end).text) for end in ("source", "target"))
    return Edge(source, target, values, element.line)
