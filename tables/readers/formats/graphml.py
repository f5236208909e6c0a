"""Parses GraphML. Every `<edge>` is a link, whatever its id or key."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from sidestep.tables import limits
from sidestep.tables.errors import InputError
from sidestep.tables.readers.parsed import Edge, ParsedTopology
from sidestep.tables.readers.syntax.xml_tree import Element


def parse_graphml(root: Element) -> ParsedTopology:
    every = list(root.descendants())
    groups = [each for each in every if each.tag == "node" and each.all("graph")]
    inner = [graph for group in groups for graph in group.all("graph")]
    nested = set(inner)
    graphs = [each for each in every if each.tag == "graph" and each not in nested]
    if len(graphs) != 1:
        line = graphs[1].line if graphs else root.line
        raise InputError(f"line {line}: expected one GraphML <graph>, found {len(graphs)}")
    if element := next((each for each in every if each.tag == "hyperedge"), None):
        raise InputError(f"line {element.line}: a <hyperedge> is not a link between two switches")

    parsed = ParsedTopology(
        directed=graphs[0].attributes.get("edgedefault", "").lower() == "directed"
    )
    nodes = [
        each for graph in graphs + inner for each in graph.all("node") if not each.all("graph")
    ]
    for node, attributes in _with_attributes(root, nodes, "node"):
        parsed.add_node(node.required("id"), _with_drawing(node, attributes), node.line)
    edges = [each for graph in graphs + inner for each in graph.all("edge")]
    for edge, attributes in _with_attributes(root, edges, "edge"):
        ends = edge.required("source"), edge.required("target")
        parsed.add_edge(Edge(*ends, _with_drawing(edge, attributes), edge.line))
    if groups:
        parsed.notices.append(f"line {groups[0].line}: a group of nodes is no switch itself")
    return parsed


def _with_drawing(element: Element, attributes: Mapping[str, str]) -> Mapping[str, str]:
    """Add the label and the position that yEd keeps in an element's graphics."""
    drawn: dict[str, str] = {}
    for part in (each for data in element.all("data") for each in data.descendants()):
        if part.tag in ("nodelabel", "edgelabel", "label.text", "label"):
            text = (part.text or part.attributes.get("text", "")).strip()
            if text and not attributes.get("name"):
                drawn.setdefault("label", text)
        elif part.tag in ("geometry", "rectd"):
            drawn |= {axis: part.attributes.get(axis, "") for axis in "xy"}
    return {**drawn, **{key: x for key, x in attributes.items() if x or key not in drawn}}


def _with_attributes(
    root: Element, elements: list[Element], kind: str
) -> Iterator[tuple[Element, Mapping[str, str]]]:
    """Yield each element with its `<data>` by name, defaults included."""
    names, defaults = {}, {}
    for key in root.all("key"):
        given = key.attributes
        if given.get("for", "all") in (kind, "all"):
            name = names[given.get("id")] = given.get("attr.name", given.get("id", "")).lower()
            if (default := key.text_of("default")) is not None:
                defaults[name] = default
    limits.ELEMENTS.check(len(elements) * len(defaults))
    for element in elements:
        data = ((item.attributes.get("key"), item.text) for item in element.all("data"))
        yield element, defaults | {names[key]: text for key, text in data if key in names}
