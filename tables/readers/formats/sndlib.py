"""SNDlib's networks, in its native text and in XML."""

from __future__ import annotations

import re
from collections.abc import Iterator

from sidestep.tables import limits
from sidestep.tables.errors import InputError
from sidestep.tables.readers.names import printable
from sidestep.tables.readers.sketch import Edge, Sketch
from sidestep.tables.readers.syntax.tokens import tokens_of
from sidestep.tables.readers.syntax.xml_tree import Element

_TOKEN = re.compile(r"(?P<comment>[#?][^\n]*)|[()]|[^\s()#]+")
_START = re.compile(r"\A\s*\?SNDlib|^[ \t]*NODES\s*\(", re.I | re.M)
_LINK_VALUES = "capacity", "capacity_cost", "routing_cost", "setup_cost"
_ENDS = r"(\S+) \( (\S+) (\S+) \)"
_ENTRIES = {
    "NODES": (r"(\S+(?: [^\s()]+)*)(?: \( (\S+) (\S+) \))?", "NAME ( LONGITUDE LATITUDE )"),
    "LINKS": (rf"{_ENDS}((?: [^\s()]+)*)(?: \([^()]*\))?", "ID ( SOURCE TARGET ) NUMBERS"),
    "DEMANDS": (rf"{_ENDS} \S+ (\S+)(?: \S+)?", "ID ( SOURCE TARGET ) UNIT VALUE LENGTH"),
}


def looks_like_sndlib(text: str) -> bool:
    return bool(_START.search(text, 0, 10_000))


def parse_sndlib(text: str) -> Sketch:
    sketch, sections = Sketch(), set()
    for section, line, entry in _entries(text):
        sections.add(section)
        if section not in _ENTRIES or not entry:
            continue
        pattern, form = _ENTRIES[section]
        found = re.fullmatch(pattern, entry) if len(entry) < 10_000 else None
        if not found:
            raise InputError(f"line {line}: expected {form}, found {entry[:60]!r}")
        if section == "NODES":
            sketch.add_node(found[1], {"pos": found.group(2, 3)}, line)
        elif section == "LINKS":
            values = dict(zip(_LINK_VALUES, found[4].split()))
            sketch.add_edge(Edge(found[2], found[3], values, line))
        else:
            sketch.demands.append(Edge(found[2], found[3], {"demand": found[4]}, line))
    for missing in sorted({"NODES", "LINKS"} - sections):
        raise InputError(f"there is no section '{missing} ( ... )'")
    return sketch


def _entries(text: str) -> Iterator[tuple[str, int, str]]:
    """Yield the section, line and text of each entry, with one space between its words."""
    section, opened, depth, start = "", 0, 0, 0
    words: list[str] = []
    for line, word in tokens_of(text, _TOKEN):
        if depth == 0:
            if (word == "(") != bool(section) or word == ")":
                raise InputError(
                    f"line {line}: expected a section such as 'NODES (', found {word[:40]!r}"
                )
            section, opened, depth = section or word.upper(), line, int(word == "(")
            continue
        closes = depth == 1 and word == ")"
        if closes or (depth == 1 and line != start and word != "("):
            yield section, start, printable(" ".join(words))
            start, words = line, []
        depth += (word == "(") - (word == ")")
        limits.NESTING.check(depth)
        if closes:
            section = ""
        else:
            words.append(word)
    if section:
        raise InputError(f"line {opened}: the section {section[:40]!r} is never closed")


def sketch_sndlib_xml(root: Element) -> Sketch:
    sketch, structure = Sketch(), root.child("networkstructure")
    nodes = structure.child("nodes")
    axes = ("x", "y") if nodes.attributes.get("coordinatestype") == "pixel" else ("lon", "lat")
    for node in nodes.all("node"):
        place = dict(zip(axes, (node.text_of("coordinates", axis) for axis in "xy")))
        sketch.add_node(printable(node.required("id")), place, node.line)
    paths = (
        ("preinstalledmodule", "capacity"),
        ("preinstalledmodule", "cost"),
        ("routingcost",),
        ("setupcost",),
    )
    for link in structure.child("links").all("link"):
        values = {key: link.text_of(*path) or "0" for key, path in zip(_LINK_VALUES, paths)}
        sketch.add_edge(_edge(link, values))
    for demand in (each for demands in root.all("demands") for each in demands.all("demand")):
        sketch.demands.append(_edge(demand, {"demand": demand.child("demandvalue").text}))
    return sketch


def _edge(element: Element, values: dict[str, str]) -> Edge:
    source, target = (printable(element.child(end).text) for end in ("source", "target"))
    return Edge(source, target, values, element.line)
