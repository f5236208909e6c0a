"""Node-link JSON, as networkx, D3 and topohub write it."""

from __future__ import annotations

import json
from collections.abc import Iterator
from typing import Any

from ..errors import InputError
from .sketch import Edge, Sketch, weight_of


def parse_node_link(text: str) -> Sketch:
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"this is not valid JSON: {error}") from None
    return sketch_node_link(document)


def sketch_node_link(document: Any) -> Sketch:
    if not isinstance(document, dict) or ("links" in document) == ("edges" in document):
        raise InputError("node-link JSON needs 'nodes', and either 'links' or 'edges'")
    sketch = Sketch(directed=document.get("directed") is True)
    for position, node in enumerate(_objects(document, "nodes")):
        sketch.add_node(str(node.get("id", position)), node)
    for edge in _objects(document, "links" if "links" in document else "edges"):
        if "source" not in edge or "target" not in edge:
            raise InputError(f"link {len(sketch.edges) + 1} has no 'source' or no 'target'")
        sketch.edges.append(Edge(str(edge["source"]), str(edge["target"]), edge))
    sketch.demands += _demands(document.get("graph"))
    return sketch


def _demands(graph: Any) -> Iterator[tuple[str, str, float]]:
    """topohub keeps them as {source: {target: volume}}. Other writers may mean anything by it."""
    matrix = graph.get("demands") if isinstance(graph, dict) else None
    for source, row in matrix.items() if isinstance(matrix, dict) else ():
        for target, volume in row.items() if isinstance(row, dict) else ():
            ends = f"{source} -- {target}"
            yield str(source), str(target), weight_of({"demand": volume}, "demand", ends)


def _objects(document: dict[str, Any], key: str) -> list[dict[str, Any]]:
    items = document.get(key)
    if not isinstance(items, list) or not all(isinstance(item, dict) for item in items):
        raise InputError(f"{key!r} must be a list of objects")
    return items
