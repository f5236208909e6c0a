"""A Mininet `Topo` that a script has built, numbered as Mininet numbers it."""

from __future__ import annotations

import logging
import re
from ipaddress import IPv4Address
from typing import Any

from sidestep.tables import limits
from sidestep.tables.errors import InputError
from sidestep.tables.model.hosts import Host, address_of
from sidestep.tables.model.network import Link, Network, Switch
from sidestep.tables.readers.link_attributes import capacity_in, risks_in
from sidestep.tables.readers.weights import weight_of

log = logging.getLogger(__name__)
_FIRST_ADDRESS = IPv4Address("10.0.0.0")


def network_of_topo(name: str, topo: Any, weight: str | None = None) -> Network:
    limits.SWITCHES.check(len(topo.switches()))
    switches = tuple(_switch(node, topo.nodeInfo(node)) for node in topo.switches())
    index = {switch.name: position for position, switch in enumerate(switches)}
    links: list[Link] = []
    ports: dict[str, tuple[int, int]] = {}  # of the hosts
    for _, _, info in topo.links(sort=True, withInfo=True):
        ends = (info["node1"], info["port1"]), (info["node2"], info["port2"])
        (near, port), (far, far_port) = ends if ends[0][0] in index else reversed(ends)
        if not isinstance(port, int) or not isinstance(far_port, int):
            raise InputError(f"a port of the link {near} -- {far} is no whole number")
        if far in index:
            cost = 1.0 if weight is None else weight_of(info, weight, f"{near} -- {far}")
            cable = index[near], port, index[far], far_port
            links.append(Link(*cable, cost, risks_in(info), capacity_in(info)))
        elif near not in index or far in ports:
            raise InputError(f"the host {far} must have one link only, and that to a switch")
        else:
            ports[far] = index[near], port
    limits.LINKS.check(len(links))
    limits.HOSTS.check(len(ports))
    hosts = []
    for number, node in enumerate(topo.hosts(), start=1):
        info = topo.nodeInfo(node)
        if node not in ports:
            log.warning(f"{name}: the host {node} has no link, and is left out")
            continue
        address = info.get("ip", _FIRST_ADDRESS + number)
        addresses = (address_of(str(address).partition("/")[0]),) if address else ()
        mac = str(info.get("mac") or number.to_bytes(6, "big").hex(":")).lower()
        hosts.append(Host(node, *ports[node], mac, addresses))
    if any(not topo.nodeInfo(host.name).get("mac") for host in hosts):
        log.warning(f"{name}: a host with no MAC is planned with the one that `mn --mac` gives it")
    return Network(name, switches, tuple(links), tuple(hosts))


def _switch(name: str, info: dict[str, Any]) -> Switch:
    if dpid := info.get("dpid"):
        if not re.fullmatch(r"[0-9a-fA-F]{1,16}", digits := str(dpid).replace(":", "")):
            raise InputError(f"the dpid of {name} is not hexadecimal")
        return Switch(name, int(digits, 16))
    if number := re.search(r"[0-9]{1,18}", name):
        return Switch(name, int(number[0]))
    raise InputError(f"the switch {name} needs a dpid, or a number in its name")
