"""Parses Gephi's GEXF, in any version, and Cytoscape's XGMML, which is much like it."""

from __future__ import annotations

from collections.abc import Iterator

from sidestep.tables import limits
from sidestep.tables.errors import InputError
from sidestep.tables.readers.parsed import Edge, ParsedTopology
from sidestep.tables.readers.syntax.xml_tree import Element


def parse_gexf(root: Element) -> ParsedTopology:
    graph = root.child("graph")
    parsed = ParsedTopology(
        directed=graph.attributes.get("defaultedgetype", "").lower() == "directed"
    )
    if graph.attributes.get("mode") == "dynamic":
        parsed.notices.append("the graph is dynamic; all its links are read, whatever their times")
    for node, values in _with_values(graph, "node"):
        for place in node.all("position"):
            values["pos"] = ",".join(place.attributes.get(axis, "") for axis in "xy")
        parsed.add_node(node.required("id"), values, node.line)
    for edge, values in _with_values(graph, "edge"):
        parsed.add_edge(Edge(edge.required("source"), edge.required("target"), values, edge.line))
    return parsed


def _with_values(graph: Element, kind: str) -> Iterator[tuple[Element, dict[str, str]]]:
    """Yield each node or edge with its attributes, defaults included."""
    titles, defaults = {}, {}
    for declared in (x for x in graph.all("attributes") if x.attributes.get("class") == kind):
        for each in declared.all("attribute"):
            title = titles[each.required("id")] = each.attributes.get("title", "").lower()
            if (default := each.text_of("default")) is not None:
                defaults[title] = default
    elements = [each for listed in graph.all(f"{kind}s") for each in listed.all(kind)]
    limits.ELEMENTS.check(len(elements) * len(defaults))
    for element in elements:
        if element.all("nodes"):
            raise InputError(f"line {element.line}: a node inside a node is no switch; flatten it")
        values = defaults | element.attributes
        for given in (x.attributes for each in element.all("attvalues") for x in each.children):
            key = given.get("for", given.get("id", ""))
            values[titles.get(key, key)] = given.get("value", "")
        yield element, values


def is_xgmml(root: Element) -> bool:
    return root.tag == "graph" and any("label" in x.attributes for x in (root, *root.all("node")))


def parse_xgmml(root: Element) -> ParsedTopology:
    def values(element: Element) -> dict[str, str]:
        listed = {
            x.attributes.get("name", "").lower(): x.attributes.get("value", "")
            for x in element.all("att")
        }
        drawn = {key: x.attributes.get(key, "") for x in element.all("graphics") for key in "xy"}
        return drawn | listed | element.attributes

    parsed = ParsedTopology(directed=root.attributes.get("directed") == "1")
    for node in root.all("node"):
        parsed.add_node(node.required("id"), values(node), node.line)
    for edge in root.all("edge"):
        ends = edge.required("source"), edge.required("target")
        parsed.add_edge(Edge(*ends, values(edge), edge.line))
    return parsed
