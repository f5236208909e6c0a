"""A Mininet network that was built dry, as a sketch."""

from __future__ import annotations

from typing import Any

from sidestep.tables.readers.attributes.numbers import dpid_of, port_of
from sidestep.tables.readers.formats.tools.mininet_rules import add_switches, with_delay_unit
from sidestep.tables.readers.parsed import Edge, Sketch

_PLAIN = str, int, float, list, tuple, set


def sketch_of(net: Any) -> Sketch:
    """Each interface of a host is a host, and the first has its name."""
    sketch, switches = Sketch(lists_cables=True), set(net.switches)
    add_switches(
        sketch,
        [(str(x.name), {}, 0, dpid_of(x.dpid, 0, 16) if x.dpid else None) for x in net.switches],
    )
    names, lacks_a_mac = {}, False
    for host in net.hosts:
        if not (interfaces := [each for each in host.intfList() if each.link]):
            sketch.add_host(str(host.name), {})
        for at, interface in enumerate(interfaces):
            names[interface] = str(interface.name if at else host.name)
            usual = None if at else getattr(host, "sidestep_number", 0).to_bytes(6, "big").hex(":")
            sketch.add_host(
                names[interface], {"mac": interface.mac or usual, "ip": interface.ip or ""}
            )
            lacks_a_mac |= not interface.mac
    for link in net.links:
        ends = link.intf1, link.intf2
        if not all(end in names or (end and end.node in switches) for end in ends):
            continue  # it leads to a controller
        near, far = (names.get(end) or str(end.node.name) for end in ends)
        port, far_port = (None if x in names else port_of(x.node.ports[x], 0) for x in ends)
        options = {
            x: str(y) for end in ends for x, y in end.params.items() if isinstance(y, _PLAIN)
        }
        sketch.add_edge(Edge(near, far, with_delay_unit(options), 0, (port, far_port)))
    if lacks_a_mac:
        sketch.notices.append(
            "a host with no MAC is planned with the one that `mn --mac` or autoSetMacs=True gives "
            "its first link; without those, run the controller with --learn-hosts"
        )
    return sketch
