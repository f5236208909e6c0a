"""GraphML. Every `<edge>` is a link, whatever its id or key."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from sidestep.tables import limits
from sidestep.tables.errors import InputError
from sidestep.tables.readers.sketch import Edge, Sketch
from sidestep.tables.readers.syntax.xml_tree import Element


def sketch_graphml(root: Element) -> Sketch:
    graphs = [element for element in root.descendants() if element.tag == "graph"]
    if len(graphs) != 1:
        line = graphs[1].line if graphs else root.line
        raise InputError(f"line {line}: expected one GraphML <graph>, found {len(graphs)}")
    graph = graphs[0]
    for element in graph.all("hyperedge"):
        raise InputError(f"line {element.line}: a <hyperedge> is not a link between two switches")
    for element in graph.all("nodes"):
        raise InputError(f"line {element.line}: GEXF files are not read; save it as GraphML")

    sketch = Sketch(directed=graph.attributes.get("edgedefault", "").lower() == "directed")
    for node, attributes in _with_attributes(root, graph, "node"):
        sketch.add_node(node.required("id"), attributes, node.line)
    for edge, attributes in _with_attributes(root, graph, "edge"):
        sketch.add_edge(
            Edge(edge.required("source"), edge.required("target"), attributes, edge.line)
        )
    return sketch


def _with_attributes(
    root: Element, graph: Element, kind: str
) -> Iterator[tuple[Element, Mapping[str, str]]]:
    names, defaults = {}, {}
    for key in root.all("key"):
        given = key.attributes
        if given.get("for", "all") in (kind, "all"):
            name = names[given.get("id")] = given.get("attr.name", given.get("id", "")).lower()
            if (default := key.text_of("default")) is not None:
                defaults[name] = default
    elements = graph.all(kind)
    limits.ELEMENTS.check(len(elements) * len(defaults))
    for element in elements:
        data = ((item.attributes.get("key"), item.text) for item in element.all("data"))
        yield element, defaults | {names[key]: text for key, text in data if key in names}
