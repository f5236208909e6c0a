"""GraphML. Every `<edge>` is a link, whatever its id or key."""

from __future__ import annotations

from collections.abc import Iterator
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from ..errors import InputError
from .sketch import Edge, Sketch


def parse_graphml(data: bytes) -> Sketch:
    try:
        root = ElementTree.fromstring(data)
    except DefusedXmlException:
        raise InputError("XML entity declarations are not allowed") from None
    except (ParseError, LookupError, ValueError) as error:
        raise InputError(f"this is not well-formed XML: {error}") from None
    graphs = root.findall(".//{*}graph")
    if len(graphs) != 1:
        raise InputError(f"expected one GraphML <graph>, found {len(graphs)}")
    graph = graphs[0]
    if graph.find("{*}hyperedge") is not None:
        raise InputError("a <hyperedge> is not a link between two switches")

    sketch = Sketch(directed=graph.get("edgedefault") == "directed")
    for node, attributes in _with_attributes(root, graph, "node"):
        sketch.add_node(_required(node, "id"), attributes)
    for edge, attributes in _with_attributes(root, graph, "edge"):
        sketch.edges.append(Edge(_required(edge, "source"), _required(edge, "target"), attributes))
    return sketch


def _with_attributes(
    root: Element, graph: Element, kind: str
) -> Iterator[tuple[Element, dict[str, str]]]:
    names, defaults = {}, {}
    for key in root.findall("{*}key"):
        if key.get("for", "all") in (kind, "all"):
            name = names[key.get("id")] = key.get("attr.name", key.get("id", "")).lower()
            default = key.findtext("{*}default")
            if default is not None:
                defaults[name] = default
    for element in graph.findall("{*}" + kind):
        data = (item for item in element.findall("{*}data") if item.get("key") in names)
        yield element, defaults | {names[item.get("key")]: item.text or "" for item in data}


def _required(element: Element, attribute: str) -> str:
    value = element.get(attribute)
    if value is None:
        raise InputError(f"a <{element.tag.rpartition('}')[2]}> has no {attribute}")
    return value
