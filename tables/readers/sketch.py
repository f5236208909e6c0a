"""What every reader produces, and the one place that makes a `Network` of it."""

from __future__ import annotations

import logging
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from ipaddress import IPv4Address

from ..errors import InputError
from ..network import Host, Link, Network, Switch

log = logging.getLogger(__name__)

_HOST_SUBNET = IPv4Address("10.0.0.0")
_MAX_HOSTS_PER_SWITCH = 1000


@dataclass(frozen=True)
class Node:
    label: str
    hosts: int


@dataclass
class Sketch:
    """A graph as its input lists it: nodes by the input's own ids, edges in their order."""

    nodes: dict[str, Node] = field(default_factory=dict)
    edges: list[tuple[str, str]] = field(default_factory=list)
    directed: bool = False

    def add_node(self, node_id: str, attributes: Mapping[str, object]) -> None:
        if node_id in self.nodes:
            raise InputError(f"two nodes have the id {node_id!r}")
        given = (attributes.get("label"), attributes.get("name"), node_id, "unnamed")
        labels = (_printable(str(each)) for each in given if isinstance(each, (str, int, float)))
        hosts = str(attributes.get("hosts", 1)).strip()
        if not hosts.isdecimal() or len(hosts) > 9 or int(hosts) > _MAX_HOSTS_PER_SWITCH:
            raise InputError(
                f"node {node_id!r}: 'hosts' must be a whole number up to {_MAX_HOSTS_PER_SWITCH}"
            )
        self.nodes[node_id] = Node(next(filter(None, labels)), int(hosts))


def build_network(name: str, sketch: Sketch) -> Network:
    """Number dpids, hosts and ports in the input's order, with hosts on the lowest ports."""
    name = _printable(name) or "unnamed"
    index = {node_id: position for position, node_id in enumerate(sketch.nodes)}
    names = _unique([node.label for node in sketch.nodes.values()])
    switches = tuple(Switch(label, dpid) for dpid, label in enumerate(names, start=1))

    hosts: list[Host] = []
    for switch, node in enumerate(sketch.nodes.values()):
        for port in range(1, node.hosts + 1):
            number = len(hosts) + 1
            mac = "02:" + number.to_bytes(5, "big").hex(":")
            hosts.append(Host(f"h{number}", switch, port, mac, str(_HOST_SUBNET + number)))

    last_port = [node.hosts for node in sketch.nodes.values()]
    links = []
    for source, target in _cables(name, sketch):
        switch, peer = index[source], index[target]
        last_port[switch] += 1
        last_port[peer] += 1
        links.append(Link(switch, last_port[switch], peer, last_port[peer]))
    return Network(name, switches, tuple(links), tuple(hosts))


def _cables(name: str, sketch: Sketch) -> list[tuple[str, str]]:
    for edge in sketch.edges:
        for end in edge:
            if end not in sketch.nodes:
                raise InputError(f"an edge names the node {end!r}, which is not defined")
    edges = [(source, target) for source, target in sketch.edges if source != target]
    if len(edges) < len(sketch.edges):
        log.warning(f"{name}: ignored {len(sketch.edges) - len(edges)} self-loop(s)")

    # Reading the two directions of one cable as parallel links would double every guarantee.
    mirrored = Counter(edges) == Counter((target, source) for source, target in edges)
    if not edges or not (sketch.directed or mirrored):
        return edges
    reason = "the graph is directed" if sketch.directed else "every link is listed both ways"
    log.warning(f"{name}: {reason}, so two opposite edges count as one two-way link")
    unanswered: Counter[tuple[str, str]] = Counter()
    cables = []
    for source, target in edges:
        if unanswered[target, source]:
            unanswered[target, source] -= 1
        else:
            unanswered[source, target] += 1
            cables.append((source, target))
    return cables


def _printable(text: str) -> str:
    return " ".join("".join(char if char.isprintable() else " " for char in text).split())


def _unique(labels: list[str]) -> list[str]:
    """Keep a label at its first use, and call later ones `label#2`, `label#3` and so on."""
    taken = set(labels)
    uses: Counter[str] = Counter()
    names = []
    for label in labels:
        uses[label] += 1
        if uses[label] == 1:
            names.append(label)
            continue
        while f"{label}#{uses[label]}" in taken:
            uses[label] += 1
        names.append(f"{label}#{uses[label]}")
    return names
