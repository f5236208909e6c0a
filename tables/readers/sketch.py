"""What every reader produces, and the one place that makes a `Network` of it."""

from __future__ import annotations

import logging
import math
from collections import Counter, defaultdict, deque
from collections.abc import Mapping
from dataclasses import dataclass, field
from ipaddress import IPv4Address, IPv6Address

from ..errors import InputError
from ..hosts import Host
from ..network import Demand, Link, Network, Switch
from .positions import position_in

log = logging.getLogger(__name__)

_HOST_SUBNETS = IPv4Address("10.0.0.0"), IPv6Address("fd00::")
_MAX_HOSTS_PER_SWITCH = 1000


@dataclass(frozen=True)
class Node:
    label: str
    hosts: int
    position: tuple[float, float] | None


@dataclass(frozen=True)
class Edge:
    source: str
    target: str
    attributes: Mapping[str, object] = field(default_factory=dict)


@dataclass
class Sketch:
    """A graph as its input lists it: nodes by the input's own ids, edges in their order."""

    nodes: dict[str, Node] = field(default_factory=dict)
    edges: list[Edge] = field(default_factory=list)
    directed: bool = False
    demands: list[tuple[str, str, float]] = field(default_factory=list)

    def add_node(self, node_id: str, attributes: Mapping[str, object]) -> None:
        if node_id in self.nodes:
            raise InputError(f"two nodes have the id {node_id!r}")
        given = (attributes.get("label"), attributes.get("name"), node_id, "unnamed")
        labels = (printable(str(each)) for each in given if isinstance(each, (str, int, float)))
        hosts = str(attributes.get("hosts", 1)).strip()
        if not hosts.isdecimal() or len(hosts) > 9 or int(hosts) > _MAX_HOSTS_PER_SWITCH:
            raise InputError(
                f"node {node_id!r}: 'hosts' must be a whole number up to {_MAX_HOSTS_PER_SWITCH}"
            )
        self.nodes[node_id] = Node(next(filter(None, labels)), int(hosts), position_in(attributes))


def build_network(name: str, sketch: Sketch, weight: str | None = None) -> Network:
    """Number dpids, hosts and ports in the input's order, with hosts on the lowest ports.

    Links weigh what their attribute `weight` says, or else 1.
    """
    name = printable(name)
    index = {node_id: position for position, node_id in enumerate(sketch.nodes)}
    names = _unique([node.label for node in sketch.nodes.values()])
    switches = tuple(
        Switch(label, dpid, node.position)
        for dpid, (label, node) in enumerate(zip(names, sketch.nodes.values()), start=1)
    )

    hosts: list[Host] = []
    for switch, node in enumerate(sketch.nodes.values()):
        for port in range(1, node.hosts + 1):
            number = len(hosts) + 1
            mac = "02:" + number.to_bytes(5, "big").hex(":")
            addresses = tuple(str(subnet + number) for subnet in _HOST_SUBNETS)
            hosts.append(Host(f"h{number}", switch, port, mac, addresses))

    last_port = [node.hosts for node in sketch.nodes.values()]
    links = []
    for edges in _cables(name, sketch):
        switch, peer = index[edges[0].source], index[edges[0].target]
        ends = f"{names[switch]} -- {names[peer]}"
        heaviest = 1.0
        if weight is not None:
            heaviest = max(weight_of(edge.attributes, weight, ends) for edge in edges)
        last_port[switch] += 1
        last_port[peer] += 1
        links.append(Link(switch, last_port[switch], peer, last_port[peer], heaviest))
    for end in (end for demand in sketch.demands for end in demand[:2] if end not in index):
        raise InputError(f"a demand names the node {end!r}, which is not defined")
    demands = tuple(Demand(index[a], index[b], volume) for a, b, volume in sketch.demands)
    return Network(name, switches, tuple(links), tuple(hosts), demands)


def _cables(name: str, sketch: Sketch) -> list[list[Edge]]:
    """Return each link's edge, or its two opposite edges."""
    for edge in sketch.edges:
        for end in (edge.source, edge.target):
            if end not in sketch.nodes:
                raise InputError(f"an edge names the node {end!r}, which is not defined")
    edges = [edge for edge in sketch.edges if edge.source != edge.target]
    if len(edges) < len(sketch.edges):
        log.warning(f"{name}: ignored {len(sketch.edges) - len(edges)} self-loop(s)")

    # Reading the two directions of one cable as parallel links would double every guarantee.
    listed = Counter((edge.source, edge.target) for edge in edges)
    mirrored = all(listed[target, source] == count for (source, target), count in listed.items())
    if not edges or not (sketch.directed or mirrored):
        return [[edge] for edge in edges]
    reason = "the graph is directed" if sketch.directed else "every link is listed both ways"
    log.warning(f"{name}: {reason}, so two opposite edges count as one two-way link")
    unanswered: defaultdict[tuple[str, str], deque[list[Edge]]] = defaultdict(deque)
    cables = []
    for edge in edges:
        if waiting := unanswered[edge.target, edge.source]:
            waiting.popleft().append(edge)
        else:
            cables.append([edge])
            unanswered[edge.source, edge.target].append(cables[-1])
    return cables


def weight_of(attributes: Mapping[str, object], attribute: str, ends: str) -> float:
    values = {str(key).lower(): value for key, value in attributes.items()}
    if attribute.lower() not in values:
        others = ", ".join(printable(key) for key in values if key not in ("source", "target"))
        raise InputError(
            f"the link {ends} has no {attribute!r}; it has {others or 'no attributes'}"
        )
    text = str(values[attribute.lower()])
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not 0 <= number < math.inf:
        raise InputError(f"the {attribute} of {ends} is {text[:40]!r}, not a number of 0 or more")
    return number


def printable(text: str) -> str:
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
