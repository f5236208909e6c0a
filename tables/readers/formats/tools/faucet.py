"""Parses the stack links of a Faucet configuration. Its other ports are for hosts."""

from __future__ import annotations

from typing import Any

from sidestep.tables.readers.attributes.numbers import dpid_of, port_of
from sidestep.tables.readers.parsed import Edge, ParsedTopology
from sidestep.tables.readers.syntax.yaml_tree import line_of, merged_mapping_of, refuse, text_of


def parse_faucet(top: dict[str, Any]) -> ParsedTopology:
    parsed, ports, stacked = ParsedTopology(directed=True), {}, []
    for name, node in merged_mapping_of(top["dps"], "dps").items():
        switch = merged_mapping_of(node, f"the datapath {name}")
        if "dp_id" not in switch:
            refuse(node, f"the datapath {name} has no dp_id")
        dpid = dpid_of(text_of(switch["dp_id"]), line_of(switch["dp_id"]), 10)
        parsed.add_node(name, {}, line_of(node), dpid)
        for key, item in merged_mapping_of(switch.get("interfaces"), "interfaces").items():
            interface = merged_mapping_of(item, f"the interface {key}")
            number = text_of(interface["number"]) if "number" in interface else key
            port = port_of(number, line_of(item))
            for alias in (key, number, text_of(interface["name"]) if "name" in interface else key):
                ports[name, alias] = port
            if "stack" in interface:
                stacked.append((name, port, interface["stack"]))
    if not stacked:
        refuse(top["dps"], "this Faucet configuration has no `stack` ports, so it names no links")
    if top.keys() & {"include", "include-optional"}:
        parsed.notices.append("included files are not read")
    for name, port, node in stacked:
        stack = merged_mapping_of(node, "stack")
        if not {"dp", "port"} <= stack.keys():
            refuse(node, "a stack port needs a `dp` and a `port`")
        peer, its_port = text_of(stack["dp"]), text_of(stack["port"])
        if (peer, its_port) not in ports:
            refuse(node, f"there is no datapath {peer!r} with an interface {its_port!r}")
        parsed.add_edge(Edge(name, peer, {}, line_of(node), (port, ports[peer, its_port])))
    return parsed
