"""Runs a Mininet script dry. Only a child process may do this."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from sidestep.tables.readers.attributes.numbers import dpid_of, port_of
from sidestep.tables.readers.formats.tools.mininet_rules import add_switches, with_delay_unit
from sidestep.tables.readers.parsed import Edge, ParsedTopology

from .choosing import chosen_network
from .dry_mininet import DryMininet
from .no_commands import forbid_commands

_PLAIN = str, int, float, list, tuple, set


def run_dry(path: Path, choice: str) -> ParsedTopology:
    """Return the network that the script would start. It changes this process for good."""
    skipped = forbid_commands()
    topology = _parsed_topology_of(chosen_network(path, choice, DryMininet()))
    if skipped:
        topology.notices.append(f"its commands were not run, such as {skipped[0][:60]!r}")
    return topology


def _parsed_topology_of(net: Any) -> ParsedTopology:
    """Return a `Mininet` object's switches, hosts and links. Each host interface is a host."""
    topology, switches = ParsedTopology(edges_are_links=True), set(net.switches)
    dpids = [dpid_of(x.dpid, 0, 16) if x.dpid else None for x in net.switches]
    add_switches(topology, [(str(x.name), {}, 0, dpid) for x, dpid in zip(net.switches, dpids)])
    names = {}
    for host in net.hosts:
        if not (interfaces := [each for each in host.intfList() if each.link]):
            topology.add_host(str(host.name), {})
        for at, interface in enumerate(interfaces):
            name, mac = interface.name, interface.mac
            if at == 0:  # it has the host's name, and by default the MAC of `mn --mac`
                name = host.name
                mac = mac or getattr(host, "sidestep_number", 0).to_bytes(6, "big").hex(":")
            names[interface] = str(name)
            topology.add_host(str(name), {"mac": mac or None, "ip": interface.ip or ""})
    for link in net.links:
        ends = link.intf1, link.intf2
        if not all(end in names or (end and end.node in switches) for end in ends):
            continue  # it leads to a controller
        near, far = (names.get(end) or str(end.node.name) for end in ends)
        port, far_port = (None if x in names else port_of(x.node.ports[x], 0) for x in ends)
        options = {
            x: str(y) for end in ends for x, y in end.params.items() if isinstance(y, _PLAIN)
        }
        topology.add_edge(Edge(near, far, with_delay_unit(options), 0, (port, far_port)))
    if not all(interface.mac for interface in names):
        topology.notices.append(
            "a host with no MAC is planned with the one that `mn --mac` or autoSetMacs=True gives "
            "its first link; without those, run the controller with --learn-hosts"
        )
    return topology
