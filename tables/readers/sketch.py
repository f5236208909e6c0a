"""What every reader produces, and the one place that makes a `Network` of it."""

from __future__ import annotations

import logging
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from ipaddress import IPv4Address, IPv6Address

from sidestep.tables import limits
from sidestep.tables.errors import InputError, at_line, on_line
from sidestep.tables.model.hosts import Host
from sidestep.tables.model.network import Demand, Link, Network, Switch
from sidestep.tables.suggestions import suggestion

from .link_attributes import capacity_in, joined_names, risks_in
from .names import printable, unique
from .positions import position_in
from .weights import attribute_text, has_decimal_commas, length_of

log = logging.getLogger(__name__)

_HOST_SUBNETS = IPv4Address("10.0.0.0"), IPv6Address("fd00::")
_MAX_HOSTS_PER_SWITCH = 1000
_MOST_NOTICES = 20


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
    line: int = 0


@dataclass
class Sketch:
    """A graph as its input lists it: nodes by the input's own ids, edges in their order."""

    nodes: dict[str, Node] = field(default_factory=dict)
    edges: list[Edge] = field(default_factory=list)
    directed: bool = False
    demands: list[Edge] = field(default_factory=list)  # each with the attribute `demand`
    notices: list[str] = field(default_factory=list)  # what was guessed, or left out

    def add_node(self, node_id: str, attributes: Mapping[str, object], line: int = 0) -> None:
        if node_id in self.nodes:
            raise InputError(f"{at_line(line)}two nodes have the id {node_id[:60]!r}")
        limits.SWITCHES.check(len(self.nodes) + 1)
        given = (attributes.get("label"), attributes.get("name"), node_id, "unnamed")
        labels = (printable(str(each)) for each in given if isinstance(each, (str, int, float)))
        stated = attributes.get("hosts")
        hosts = "1" if stated in (None, "") else str(stated).strip().removesuffix(".0")
        if not hosts.isdecimal() or len(hosts) > 9 or int(hosts) > _MAX_HOSTS_PER_SWITCH:
            raise InputError(
                f"{at_line(line)}node {node_id[:60]!r}: 'hosts' must be a whole number up to "
                f"{_MAX_HOSTS_PER_SWITCH}"
            )
        self.nodes[node_id] = Node(next(filter(None, labels)), int(hosts), position_in(attributes))

    def add_edge(self, edge: Edge) -> None:
        self.edges.append(edge)
        if not len(self.edges) % 256:
            limits.LINKS.check(len(self.edges) // 2)  # a link may be listed both ways


def build_network(
    name: str, sketch: Sketch, weight: str | None = None, origin: str | None = None
) -> Network:
    """Number dpids, hosts and ports in the input's order, with hosts on the lowest ports.

    Links weigh what their attribute `weight` says, or else 1. Notices start with `origin`.
    """
    name = printable(name)
    for edge in (*sketch.edges, *sketch.demands):
        for end in (end for end in (edge.source, edge.target) if end not in sketch.nodes):
            raise InputError(
                f"{at_line(edge.line)}an edge names the node {end[:60]!r}, which is not defined"
                + suggestion(end, list(sketch.nodes))
            )
    cables = _cables(sketch)
    limits.LINKS.check(len(cables))
    limits.HOSTS.check(sum(node.hosts for node in sketch.nodes.values()))
    risks = [risks_in(*(edge.attributes for edge in edges)) for edges in cables]
    sketch.notices += joined_names(name for names in risks for name in names)
    for notice in sketch.notices[:_MOST_NOTICES]:
        log.warning(f"{origin or name}: {notice}")
    if (hidden := len(sketch.notices) - _MOST_NOTICES) > 0:
        log.warning(f"{origin or name}: and {hidden:,} more notices")

    index = {node_id: position for position, node_id in enumerate(sketch.nodes)}
    names = unique([node.label for node in sketch.nodes.values()])
    switches = tuple(
        Switch(label, dpid, node.position)
        for dpid, (label, node) in enumerate(zip(names, sketch.nodes.values()), start=1)
    )
    name_of = dict(zip(sketch.nodes, names))
    weights = [1.0] * len(cables) if weight is None else _lengths(cables, weight, name_of)
    last_port = [node.hosts for node in sketch.nodes.values()]
    links = []
    for edges, length, groups in zip(cables, weights, risks):
        switch, peer = index[edges[0].source], index[edges[0].target]
        last_port[switch] += 1
        last_port[peer] += 1
        ends = switch, last_port[switch], peer, last_port[peer]
        links.append(Link(*ends, length, groups, capacity_in(*(x.attributes for x in edges))))
    volumes = _lengths([[each] for each in sketch.demands], "demand", name_of)
    demands = (Demand(index[x.source], index[x.target], v) for x, v in zip(sketch.demands, volumes))
    return Network(name, switches, tuple(links), tuple(_hosts(sketch)), tuple(demands))


def _hosts(sketch: Sketch) -> Iterator[Host]:
    counts = enumerate(node.hosts for node in sketch.nodes.values())
    places = ((switch, port + 1) for switch, count in counts for port in range(count))
    for number, (switch, port) in enumerate(places, start=1):
        mac = "02:" + number.to_bytes(5, "big").hex(":")
        yield Host(f"h{number}", switch, port, mac, tuple(str(x + number) for x in _HOST_SUBNETS))


def _cables(sketch: Sketch) -> list[list[Edge]]:
    """Return each link's edge, or its two opposite edges."""
    edges = [edge for edge in sketch.edges if edge.source != edge.target]
    if len(edges) < len(sketch.edges):
        sketch.notices.append(f"ignored {len(sketch.edges) - len(edges)} self-loop(s)")

    # Reading the two directions of one cable as parallel links would double every guarantee.
    listed = Counter((edge.source, edge.target) for edge in edges)
    lone = [x for x in edges if listed[x.target, x.source] != listed[x.source, x.target]]
    if not edges or (lone and not sketch.directed):
        if 2 * len(lone) < len(edges):
            sketch.notices.append(
                f"{at_line(lone[0].line)}most links are listed both ways, but not "
                f"{lone[0].source!r} -- {lone[0].target!r}, so opposite edges are parallel links"
            )
        return [[edge] for edge in edges]
    reason = "the graph is directed" if sketch.directed else "every link is listed both ways"
    sketch.notices.append(f"{reason}, so two opposite edges count as one two-way link")
    unanswered: defaultdict[tuple[str, str], list[list[Edge]]] = defaultdict(list)
    answered: Counter[tuple[str, str]] = Counter()
    cables = []
    for edge in edges:
        back = edge.target, edge.source
        if answered[back] < len(unanswered.get(back, ())):
            unanswered[back][answered[back]].append(edge)
            answered[back] += 1
        else:
            cables.append([edge])
            unanswered[edge.source, edge.target].append(cables[-1])
    return cables


def _lengths(cables: list[list[Edge]], attribute: str, name_of: Mapping[str, str]) -> list[float]:
    """A link of two opposite edges takes the larger value."""

    def ends(edge: Edge) -> str:
        return f"{name_of[edge.source]} -- {name_of[edge.target]}"

    texts = [
        (at, edge, on_line(edge.line, attribute_text, edge.attributes, attribute, ends(edge)))
        for at, edges in enumerate(cables)
        for edge in edges
    ]
    lengths, commas = [0.0] * len(cables), has_decimal_commas(text for *_, text in texts)
    for at, edge, text in texts:
        length = on_line(edge.line, length_of, text, f"{attribute} of {ends(edge)}", commas)
        lengths[at] = max(lengths[at], length)
    return lengths
