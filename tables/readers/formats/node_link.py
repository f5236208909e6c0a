"""Parses node-link JSON, as networkx, D3, Cytoscape and topohub write it."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice
from typing import Any

from sidestep.tables.errors import InputError, at_line
from sidestep.tables.limits import LINKS, SWITCHES
from sidestep.tables.readers.parsed import Edge, ParsedTopology
from sidestep.tables.readers.syntax.json_tree import line_of, object_at, objects_in


def parse_node_link(document: Any) -> ParsedTopology:
    top = _lowered(document) if isinstance(document, dict) else {}
    if "elements" in top and "nodes" not in top:
        top = _of_cytoscape(top["elements"])
    lists = [key for key in ("links", "edges") if key in top]
    if not lists or (len(lists) == 2 and top["links"] and top["edges"]):
        raise InputError("node-link JSON needs 'nodes', and either 'links' or 'edges'")
    parsed = ParsedTopology(directed=top.get("directed") in (True, "true"))
    nodes = list(islice(_objects(top, "nodes"), SWITCHES.most + 1))
    listed = _objects(top, max(lists, key=lambda key: bool(top[key])))
    edges = list(islice(listed, 2 * LINKS.most + 1))  # no more than it takes to be refused
    # Without ids, links give a node's position or its name.
    by_name = any(
        isinstance(x.get("source"), str) and not x["source"].isdecimal() for _, x in edges
    )
    for position, (line, node) in enumerate(nodes):
        fallback = node.get("name", node.get("label", position)) if by_name else position
        parsed.add_node(_id(node.get("id", fallback)), node, line)
    for number, (line, edge) in enumerate(edges, start=1):
        if edge.get("source") is None or edge.get("target") is None:
            raise InputError(f"{at_line(line)}link {number} has no 'source' or no 'target'")
        parsed.add_edge(Edge(_id(edge["source"]), _id(edge["target"]), edge, line))
    parsed.demands += _demands(top.get("graph"))
    return parsed


def _of_cytoscape(elements: Any) -> dict[str, Any]:
    parts = elements.values() if isinstance(elements, dict) else [elements]
    items = (item for part in parts for item in objects_in(part, "elements"))
    flat = [object_at(item, "position") | object_at(item, "data") for item in items]
    groups = {str(each["parent"]) for each in flat if "parent" in each}
    nodes = [x for x in flat if "source" not in x and str(x.get("id")) not in groups]
    return {"nodes": nodes, "edges": [each for each in flat if "source" in each]}


def _id(value: Any) -> str:
    """Return a node's id as text. D3 puts whole nodes into its links, and pandas makes 1.0 of 1."""
    if isinstance(value, dict):
        value = value.get("id")
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


def _demands(graph: Any) -> Iterator[Edge]:
    """Yield topohub's {source: {target: volume}}. Any other shape is ignored."""
    matrix = graph.get("demands") if isinstance(graph, dict) else None
    if not isinstance(matrix, dict):
        return
    for source, row in matrix.items():
        if isinstance(row, dict):
            for target, volume in row.items():
                yield Edge(str(source), str(target), {"demand": volume}, line_of(row))


def _objects(top: dict[str, Any], key: str) -> Iterator[tuple[int, dict[str, Any]]]:
    items = top.get(key)
    if key == "nodes" and isinstance(items, list):
        items = [{"id": item} if isinstance(item, (str, int)) else item for item in items]
    return ((line_of(item), _lowered(item)) for item in objects_in(items, key))


def _lowered(item: dict[str, Any]) -> dict[str, Any]:
    """Add each key in lower case, unless the object has that key already."""
    return {key.strip().lower(): value for key, value in item.items()} | item
