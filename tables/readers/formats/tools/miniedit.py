"""Parses MiniEdit's `.mn` files, and numbers them as its exported script would."""

from __future__ import annotations

from ipaddress import ip_network
from typing import Any

from sidestep.tables.errors import InputError
from sidestep.tables.readers.attributes.numbers import dpid_of, port_of
from sidestep.tables.readers.parsed import Edge, ParsedTopology
from sidestep.tables.readers.syntax.json_tree import line_of, object_at, objects_in

from .mininet_rules import add_switches, with_delay_unit


def is_miniedit(document: Any) -> bool:
    switches = document.get("switches") if isinstance(document, dict) else None
    return isinstance(switches, list) and any(isinstance(x, dict) and "opts" in x for x in switches)


def parse_miniedit(document: dict[str, Any]) -> ParsedTopology:
    parsed, switches, last_ports = ParsedTopology(edges_are_links=True), [], {}
    for node in objects_in(document["switches"], "switches"):
        options, line = object_at(node, "opts"), line_of(node)
        name = str(options.get("hostname", f"s{node.get('number')}"))
        if options.get("switchType") == "legacyRouter":
            parsed.add_host(name, {"ip": ""}, line)
            continue
        dpid = dpid_of(options["dpid"], line, 16) if options.get("dpid") else None
        switches.append((name, {axis: node.get(axis) for axis in "xy"}, line, dpid))
        last_ports[name] = 0
    add_switches(parsed, switches)
    for node in objects_in(document.get("hosts", []), "hosts"):
        options, line = object_at(node, "opts"), line_of(node)
        number = port_of(options.get("nodeNum", node.get("number")), line)
        address = options.get("ip") or _address(document, number)
        parsed.add_host(str(options.get("hostname", f"h{number}")), {"ip": address}, line)
    for link in objects_in(document.get("links", []), "links"):
        near, far = str(link.get("src")), str(link.get("dest"))
        for end in {near, far} & last_ports.keys():
            last_ports[end] += 1
        options = with_delay_unit(object_at(link, "opts"))
        ports = last_ports.get(near), last_ports.get(far)
        parsed.add_edge(Edge(near, far, options, line_of(link), ports))
    return parsed


def _address(document: dict[str, Any], number: int) -> str:
    base = str(object_at(document, "application").get("ipBase", "10.0.0.0/8"))
    try:
        return str(ip_network(base, strict=False)[number])
    except (ValueError, IndexError):
        raise InputError(f"the ipBase {base[:40]!r} has no address number {number}") from None
