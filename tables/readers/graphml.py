"""GraphML. Every `<edge>` is a link, whatever its id or key."""

from __future__ import annotations

from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from ..errors import InputError
from .sketch import Sketch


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

    names, defaults = {}, {}
    for key in root.findall("{*}key"):
        if key.get("for", "all") in ("node", "all"):
            name = names[key.get("id")] = key.get("attr.name", key.get("id", "")).lower()
            default = key.findtext("{*}default")
            if default is not None:
                defaults[name] = default

    sketch = Sketch(directed=graph.get("edgedefault") == "directed")
    for node in graph.findall("{*}node"):
        given = {
            names.get(item.get("key"), ""): item.text or "" for item in node.findall("{*}data")
        }
        sketch.add_node(_required(node, "id"), {**defaults, **given})
    for edge in graph.findall("{*}edge"):
        sketch.edges.append((_required(edge, "source"), _required(edge, "target")))
    return sketch


def _required(element: Element, attribute: str) -> str:
    value = element.get(attribute)
    if value is None:
        raise InputError(f"a <{element.tag.rpartition('}')[2]}> has no {attribute}")
    return value
