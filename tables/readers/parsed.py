"""The graph that every format's parser returns, before anything is numbered or checked."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from sidestep.tables import limits
from sidestep.tables.errors import InputError, at_line

from .attributes.positions import Position, coordinates_in, position_in
from .names import printable

_MAX_HOSTS_PER_SWITCH = 1000


@dataclass(frozen=True)
class Node:
    """A switch as the input describes it."""

    label: str
    hosts: int | None  # how many to generate for it; None if the input does not say
    position: Position | None
    coordinates: Position | None  # the same, if it is a longitude and a latitude
    dpid: int | None


@dataclass(frozen=True)
class HostNode:
    """A host as the input describes it. A MAC or addresses that are None are generated."""

    label: str
    mac: str | None
    addresses: tuple[str, ...] | None
    line: int


@dataclass(frozen=True)
class Edge:
    """An edge as the input lists it. It may be a link, or one direction of a link."""

    source: str
    target: str
    attributes: Mapping[str, object] = field(default_factory=dict)
    line: int = 0
    ports: tuple[int | None, int | None] = None, None


@dataclass
class ParsedTopology:
    """A graph as its input lists it: nodes by the input's own ids, edges in their order."""

    nodes: dict[str, Node] = field(default_factory=dict)
    edges: list[Edge] = field(default_factory=list)
    directed: bool = False
    edges_are_links: bool = False  # each edge is a link of its own, even two opposite ones
    hosts: dict[str, HostNode] = field(default_factory=dict)  # with none, each switch gets one
    demands: list[Edge] = field(default_factory=list)  # each with the attribute `demand`
    notices: list[str] = field(default_factory=list)  # what was guessed, or left out

    def add_node(
        self, node_id: str, attributes: Mapping[str, object], line: int = 0, dpid: int | None = None
    ) -> None:
        """Add a switch, and read its label, its number of hosts and its position."""
        self._require_new(node_id, line)
        limits.SWITCHES.check(len(self.nodes) + 1)
        given = (attributes.get("label"), attributes.get("name"), node_id, "unnamed")
        labels = (printable(str(each)) for each in given if isinstance(each, (str, int, float)))
        stated = attributes.get("hosts")
        hosts = "" if stated is None else str(stated).strip().removesuffix(".0")
        if hosts and (
            not hosts.isdecimal() or len(hosts) > 9 or int(hosts) > _MAX_HOSTS_PER_SWITCH
        ):
            raise InputError(
                f"{at_line(line)}node {node_id[:60]!r}: 'hosts' must be a whole number up to "
                f"{_MAX_HOSTS_PER_SWITCH}"
            )
        self.nodes[node_id] = Node(
            label=next(filter(None, labels)),
            hosts=int(hosts) if hosts else None,
            position=position_in(attributes),
            coordinates=coordinates_in(attributes),
            dpid=dpid,
        )

    def add_host(self, node_id: str, attributes: Mapping[str, object], line: int = 0) -> None:
        """Add a host, which may have a `label`, a `mac` and an `ip`. An empty `ip` means none."""
        self._require_new(node_id, line)
        limits.HOSTS.check(len(self.hosts) + 1)
        label, mac, ip = (attributes.get(key) for key in ("label", "mac", "ip"))
        addresses = None if ip is None else tuple(filter(None, [str(ip).partition("/")[0].strip()]))
        name = printable(str(label or node_id)) or "unnamed"
        self.hosts[node_id] = HostNode(name, str(mac) if mac else None, addresses, line)

    def add_edge(self, edge: Edge) -> None:
        self.edges.append(edge)
        if not len(self.edges) % 256:
            limits.LINKS.check(len(self.edges) // 2)  # a link may be listed both ways

    def _require_new(self, node_id: str, line: int) -> None:
        if node_id in self.nodes or node_id in self.hosts:
            raise InputError(f"{at_line(line)}two nodes have the id {node_id[:60]!r}")
