"""Builds a `Network` from a parsed topology, whatever its format."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Mapping

from sidestep.tables import limits
from sidestep.tables.errors import InputError, at_line, on_line
from sidestep.tables.model.network import Demand, Link, Network, Switch
from sidestep.tables.suggestions import suggestion

from .attributes.links import capacity_in, joined_names, km_in, risks_in
from .attributes.positions import km_between
from .attributes.shaping import ShapingReader
from .attributes.weights import attribute_text, has_decimal_commas, length_of
from .edge_pairs import edges_by_link, ports_of
from .names import printable, unique
from .numbering import Attachment, PortAllocator, default_host_counts, dpids_of, hosts_of
from .parsed import Edge, ParsedTopology

log = logging.getLogger(__name__)

_MAX_NOTICES = 20


def build_network(
    name: str, parsed: ParsedTopology, weight: str | None = None, origin: str | None = None
) -> Network:
    """Return the network, with dpids, ports and hosts generated where the input has none.

    Numbers follow the input's order, and hosts get the lowest ports. Links weigh what their
    attribute `weight` says, or else 1. Notices start with `origin`.
    """
    name, nodes, shaping_reader = printable(name), parsed.nodes, ShapingReader()
    _require_known_ends(parsed)
    all_links = edges_by_link(parsed)
    link_edges = [x for x in all_links if x[0].source in nodes and x[0].target in nodes]
    limits.LINKS.check(len(link_edges))
    limits.HOSTS.check(sum(default_host_counts(parsed).values()) + len(all_links) - len(link_edges))
    ports = PortAllocator(parsed, all_links)
    hosts = tuple(hosts_of(parsed, list(_attachments(parsed, all_links, shaping_reader)), ports))
    risks = [risks_in(*(edge.attributes for edge in edges)) for edges in link_edges]
    shapings = [
        shaping_reader.read(edges[0].line, *(x.attributes for x in edges)) for edges in link_edges
    ]
    parsed.notices += joined_names(name for names in risks for name in names)
    parsed.notices += shaping_reader.notices.values()
    for notice in parsed.notices[:_MAX_NOTICES]:
        log.warning(f"{origin or name}: {notice}")
    if (hidden := len(parsed.notices) - _MAX_NOTICES) > 0:
        log.warning(f"{origin or name}: and {hidden:,} more notices")

    index = {node_id: position for position, node_id in enumerate(nodes)}
    names = unique([node.label for node in nodes.values()])
    switches = tuple(map(Switch, names, dpids_of(parsed), (x.position for x in nodes.values())))
    name_of = dict(zip(nodes, names))
    weights = [1.0] * len(link_edges) if weight is None else _lengths(link_edges, weight, name_of)
    links = []
    for edges, length, groups, shaping in zip(link_edges, weights, risks, shapings):
        near, far, (port, far_port) = edges[0].source, edges[0].target, ports_of(edges)
        ends = index[near], ports.take(near, port), index[far], ports.take(far, far_port)
        attributes = [edge.attributes for edge in edges]
        if (km := km_in(*attributes)) is None:
            km = km_between(nodes[near].coordinates, nodes[far].coordinates)
        capacity = capacity_in(*attributes)
        links.append(Link(*ends, length, groups, capacity=capacity, shaping=shaping, km=km))
    volumes = _lengths([[each] for each in parsed.demands], "demand", name_of)
    demands = (Demand(index[x.source], index[x.target], v) for x, v in zip(parsed.demands, volumes))
    return Network(name, switches, tuple(links), hosts, tuple(demands))


def _require_known_ends(parsed: ParsedTopology) -> None:
    for edge in (*parsed.edges, *parsed.demands):
        for end in (edge.source, edge.target):
            if end not in parsed.nodes and end not in parsed.hosts:
                raise InputError(
                    f"{at_line(edge.line)}an edge names the node {end[:60]!r}, which is not defined"
                    + suggestion(end, [*parsed.nodes, *parsed.hosts])
                )


def _attachments(
    parsed: ParsedTopology, link_edges: list[list[Edge]], shaping_reader: ShapingReader
) -> Iterator[Attachment]:
    """Yield where each of the input's own hosts is plugged in."""
    for edges in link_edges:
        ends = zip((edges[0].source, edges[0].target), ports_of(edges))
        (host, _), (other, port) = sorted(ends, key=lambda end: end[0] in parsed.nodes)
        if other in parsed.hosts:
            names = " and ".join(parsed.hosts[end].label for end in (host, other))
            parsed.notices.append(
                f"{at_line(edges[0].line)}ignored the link between the hosts {names}"
            )
        elif host in parsed.hosts:
            shaping = shaping_reader.read(edges[0].line, *(edge.attributes for edge in edges))
            yield Attachment(other, port, host, shaping)


def _lengths(
    link_edges: list[list[Edge]], attribute: str, name_of: Mapping[str, str]
) -> list[float]:
    """Return an attribute of each link as a number. Of two opposite edges, the larger counts."""

    def ends(edge: Edge) -> str:
        return f"{name_of[edge.source]} -- {name_of[edge.target]}"

    texts = [
        (at, edge, on_line(edge.line, attribute_text, edge.attributes, attribute, ends(edge)))
        for at, edges in enumerate(link_edges)
        for edge in edges
    ]
    lengths, commas = [0.0] * len(link_edges), has_decimal_commas(text for *_, text in texts)
    for at, edge, text in texts:
        length = on_line(edge.line, length_of, text, f"{attribute} of {ends(edge)}", commas)
        lengths[at] = max(lengths[at], length)
    return lengths
