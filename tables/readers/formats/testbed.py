"""Reads and writes the testbed file: a network with its real dpids, ports and addresses."""

from __future__ import annotations

import logging
import re
from collections.abc import Callable
from typing import Any

import yaml

from sidestep.tables import limits
from sidestep.tables.errors import InputError
from sidestep.tables.model.hosts import Host, address_of, is_unicast, is_unicast_mac, prefix_of
from sidestep.tables.model.network import LOCAL_PORT, MAX_PORT, Link, Network, Switch, port_text
from sidestep.tables.readers.attributes.links import capacity_in, km_in, risks_in
from sidestep.tables.readers.attributes.shaping import ShapingReader
from sidestep.tables.readers.attributes.weights import weight_of
from sidestep.tables.readers.syntax.yaml_tree import (
    fields_of,
    is_list,
    is_mapping,
    items_of,
    line_of,
    located,
    mapping_of,
    refuse,
    text_of,
    value_of,
)
from sidestep.tables.suggestions import suggestion

log = logging.getLogger(__name__)

_LOCAL_NAMES = "LOCAL", "65534", str(LOCAL_PORT)  # as ovs-ofctl, ovs-vsctl and OpenFlow have it


def parse_testbed(name: str, root: Any, weight: str | None) -> Network:
    shaping_reader = ShapingReader()
    top = fields_of(root, "a testbed", ["switches"], ["name", "links", "hosts"])
    switches = [_switch(*each) for each in mapping_of(top["switches"], "switches").items()]
    limits.SWITCHES.check(len(switches))
    limits.LINKS.check(len(items_of(top.get("links"))))
    ends = _PortReader(switches)
    links = [_link(node, ends, weight, shaping_reader) for node in items_of(top.get("links"))]
    hosts = [_host(*each, ends) for each in mapping_of(top.get("hosts"), "hosts").items()]
    name = text_of(top["name"]) if "name" in top else name
    for notice in shaping_reader.notices.values():
        log.warning(f"{name}: {notice}")
    return Network(name, tuple(switches), tuple(links), tuple(hosts))


def testbed_text(network: Network) -> str:
    """Return the file that reads back as this network, without its weights."""

    def end(switch: int, port: int) -> str:
        return f"{network.name_of(switch)}:{port_text(port)}"

    def link_item(link: Link) -> object:
        ends = [end(link.switch, link.port), end(link.peer, link.peer_port)]
        more = ({"risk": list(link.risks)} if link.risks else {}) | link.shaping.as_options()
        return {"ends": ends, **more} if more else ends

    hosts: dict[str, dict[str, object]] = {}
    for host in network.hosts:
        fields = hosts[host.name] = {"at": end(host.switch, host.port), "mac": host.mac}
        if host.addresses:
            fields["addresses"] = list(host.addresses)
        if host.prefixes:
            fields["prefixes"] = list(host.prefixes)
    document = {
        "name": network.name,
        "switches": {switch.name: {"dpid": switch.hex_dpid} for switch in network.switches},
        "links": list(map(link_item, network.links)),
        "hosts": hosts,
    }
    return yaml.safe_dump(document, default_flow_style=None, sort_keys=False, allow_unicode=True)


class _PortReader:
    """Reads `SWITCH:PORT`, and refuses a port that already has a link."""

    def __init__(self, switches: list[Switch]) -> None:
        self._index = {switch.name: index for index, switch in enumerate(switches)}
        self._link_lines: dict[tuple[int, int], int] = {}

    def read(self, node: Any, for_link: bool) -> tuple[int, int]:
        name, _, port = (part.strip() for part in text_of(node).rpartition(":"))
        number = int(port) if re.fullmatch(r"[0-9]{1,5}", port) else 0
        is_local = port.upper() in _LOCAL_NAMES and not for_link
        if not name or not (is_local or 1 <= number <= MAX_PORT):
            ports = f"a port from 1 to {MAX_PORT}{'' if for_link else ', or LOCAL'}"
            refuse(node, f"{text_of(node)!r} is not SWITCH:PORT, with {ports}")
        if name not in self._index:
            refuse(node, f"there is no switch {name!r}{suggestion(name, list(self._index))}")
        end = self._index[name], LOCAL_PORT if is_local else number
        if end in self._link_lines:
            refuse(node, f"{name}:{port} already has the link of line {self._link_lines[end]}")
        if for_link:
            self._link_lines[end] = line_of(node)
        return end


def _switch(name: str, node: Any) -> Switch:
    dpid = fields_of(node, f"switch {name}", ["dpid"])["dpid"]
    digits = text_of(dpid).lower().replace(":", "")
    if re.fullmatch(r"[0-9a-f]{16}|0x[0-9a-f]{1,16}", digits):
        return Switch(name, int(digits, 16))
    # With a leading zero it may be hex digits, of which one is missing.
    if not re.fullmatch(r"[1-9][0-9]{0,9}", text_of(dpid)):
        refuse(dpid, f"the dpid of {name} must be 16 hex digits, 0x and fewer, or a small number")
    return Switch(name, int(digits))


def _link(node: Any, ends: _PortReader, weight: str | None, shaping_reader: ShapingReader) -> Link:
    attributes = mapping_of(node, "a link") if is_mapping(node) else {"ends": node}
    pair = items_of(attributes.pop("ends", None))
    if len(pair) != 2:
        refuse(node, "a link is [A:PORT, B:PORT], or a mapping with such `ends`")
    near, far = (ends.read(end, for_link=True) for end in pair)
    values = {key: _text_of_attribute(value) for key, value in attributes.items()}
    named = " -- ".join(map(text_of, pair))
    length = 1.0 if weight is None else located(node, lambda: weight_of(values, weight, named))
    shaping = shaping_reader.read(line_of(node), values)
    capacity, km = capacity_in(values), km_in(values)
    return Link(*near, *far, length, risks_in(values), capacity=capacity, shaping=shaping, km=km)


def _text_of_attribute(node: Any) -> str:
    """Return a link's attribute as text. It may be the user's own, of any shape."""
    return ";".join(text_of(x) for x in items_of(node) if not is_mapping(x) and not is_list(x))


def _host(name: str, node: Any, ends: _PortReader) -> Host:
    fields = fields_of(node, f"host {name}", ["at", "mac"], ["addresses", "prefixes"])
    mac = text_of(fields["mac"]).lower().replace("-", ":")
    if not is_unicast_mac(mac):
        refuse(fields["mac"], f"{text_of(fields['mac'])!r} is no unicast MAC")
    addresses = _each(fields.get("addresses"), _own_address)
    prefixes = _each(fields.get("prefixes"), prefix_of)
    end = ends.read(fields["at"], for_link=False)
    return located(node, lambda: Host(name, *end, mac, addresses, prefixes))


def _own_address(text: str) -> str:
    # 10.0.0.1/24 is how `ip address` shows one. The length is the host's own affair.
    address = address_of(re.sub(r"/[0-9]{1,3}\Z", "", text))
    if not is_unicast(address):
        raise InputError(f"{address} cannot be a host's address")
    return address


def _each(node: Any, read: Callable[[str], str]) -> tuple[str, ...]:
    return tuple(value_of(item, read) for item in items_of(node))
