"""Parses containerlab's topology files."""

from __future__ import annotations

import re
from collections import Counter
from typing import Any

from sidestep.tables.readers.attributes.numbers import Interface, ports_by_name
from sidestep.tables.readers.parsed import Edge, ParsedTopology
from sidestep.tables.readers.syntax.yaml_tree import (
    is_list,
    is_mapping,
    items_of,
    line_of,
    merged_mapping_of,
    refuse,
    text_of,
)

_OUTSIDE = "host", "mgmt-net", "macvlan"
_ROUTING = re.compile("frr|bird|quagga|openvswitch|ovs|vyos|bgp|holo|sonic|cumulus", re.I)


def parse_containerlab(top: dict[str, Any]) -> ParsedTopology:
    topology, parsed = (
        merged_mapping_of(top["topology"], "topology"),
        ParsedTopology(edges_are_links=True),
    )
    nodes, links = merged_mapping_of(topology.get("nodes"), "nodes"), []
    for link in items_of(topology.get("links")):
        fields = merged_mapping_of(link, "a link")
        ends = list(map(_interface, items_of(fields.get("endpoints"))))
        if "endpoint" in fields or any(x in _OUTSIDE and x not in nodes for x, _ in ends):
            parsed.notices.append(f"line {line_of(link)}: ignored a link that leaves the lab")
        elif len(ends) != 2:
            refuse(link, "a link needs two endpoints")
        else:
            attributes = _values(fields.get("labels")) | _values(fields.get("vars"))
            links.append((ends, attributes, line_of(link)))
    degrees = Counter(name for ends, *_ in links for name, _ in ends)
    for name, node in nodes.items():
        settings = _settings(topology, node)
        is_router = settings.get("kind") != "linux" or _ROUTING.search(settings.get("image", ""))
        if is_router or degrees[name] > 1:
            parsed.add_node(name, {}, line_of(node))
        else:
            parsed.add_host(name, {}, line_of(node))
    if parsed.hosts:
        parsed.notices.append(
            f"Linux nodes with one link are hosts: {', '.join(parsed.hosts)[:200]}"
        )
    ports = ports_by_name(end for ends, *_ in links for end in ends)
    for (one, other), values, line in links:
        parsed.add_edge(Edge(one[0], other[0], values, line, (ports.get(one), ports.get(other))))
    return parsed


def _interface(node: Any) -> Interface:
    if is_mapping(node):
        values = _values(node)
        return values.get("node", ""), values.get("interface", "")
    name, _, interface = text_of(node).partition(":")
    return name, interface


def _values(node: Any) -> dict[str, str]:
    fields = merged_mapping_of(node, "this") if is_mapping(node) else {}
    return {key: text_of(x) for key, x in fields.items() if not is_mapping(x) and not is_list(x)}


def _settings(topology: dict[str, Any], node: Any) -> dict[str, str]:
    """Return a node's settings. Its own win over its group's, its kind's and the defaults."""
    own, defaults = _values(node), _values(topology.get("defaults"))
    group = _values(merged_mapping_of(topology.get("groups"), "groups").get(own.get("group", "")))
    kind = (defaults | group | own).get("kind", "")
    of_kind = _values(merged_mapping_of(topology.get("kinds"), "kinds").get(kind))
    return defaults | of_kind | group | own
