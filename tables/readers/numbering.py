"""Keeps the dpids, ports and addresses that an input has, and generates the others."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from ipaddress import IPv4Address, IPv6Address
from itertools import count

from sidestep.tables.errors import InputError, at_line, on_line
from sidestep.tables.model.hosts import Host, address_of
from sidestep.tables.model.network import MAX_PORT
from sidestep.tables.model.shaping import UNSHAPED, Shaping

from .edge_pairs import ports_of
from .names import unique
from .parsed import Edge, HostNode, ParsedTopology

_HOST_SUBNETS = IPv4Address("10.0.0.0"), IPv6Address("fd00::")


def dpids_of(parsed: ParsedTopology) -> list[int]:
    """Return each switch's own dpid, or else the lowest that is free."""
    taken = {node.dpid for node in parsed.nodes.values()}
    free = (dpid for dpid in count(1) if dpid not in taken)
    return [next(free) if node.dpid is None else node.dpid for node in parsed.nodes.values()]


class PortAllocator:
    """Hands out each switch's port numbers, and avoids those that the input names."""

    def __init__(self, parsed: ParsedTopology, links: Iterable[list[Edge]]) -> None:
        self._given: defaultdict[str, set[int]] = defaultdict(set)
        self._last: defaultdict[str, int] = defaultdict(int)
        for edges in links:
            for node, port in zip((edges[0].source, edges[0].target), ports_of(edges)):
                if port is None or node not in parsed.nodes:
                    continue
                where = f"{at_line(edges[0].line)}port {port} of {parsed.nodes[node].label}"
                if port in self._given[node]:
                    raise InputError(f"{where} is used twice")
                if not 1 <= port <= MAX_PORT:
                    raise InputError(f"{where} is not in 1..{MAX_PORT}")
                self._given[node].add(port)

    def take(self, node: str, given: int | None = None) -> int:
        """Return the given port, or else the lowest that is free."""
        if given is None:
            given = self._last[node] = next(
                port for port in count(self._last[node] + 1) if port not in self._given[node]
            )
        return given


@dataclass(frozen=True)
class Attachment:
    """Where a host is plugged in. `host` is None for one that is generated."""

    switch: str
    port: int | None = None
    host: str | None = None
    shaping: Shaping = UNSHAPED


def hosts_of(
    parsed: ParsedTopology, attachments: list[Attachment], ports: PortAllocator
) -> Iterator[Host]:
    """Yield the network's hosts. A machine with several links becomes one host for each."""
    index = {node_id: position for position, node_id in enumerate(parsed.nodes)}
    places = list(_in_order(parsed, attachments))
    macs = {(node.mac or "").lower() for _, node in places}
    addresses = {x for _, node in places for x in node.addresses or ()}
    free = (n for n in count(1) if _mac(n) not in macs and addresses.isdisjoint(_addresses(n)))
    names = unique([node.label or f"h{n}" for n, (_, node) in enumerate(places, start=1)])
    served: set[str] = set()
    for name, number, (attachment, node) in zip(names, free, places):
        own = _addresses(number) if node.addresses is None else node.addresses
        own = tuple(on_line(node.line, address_of, x) for x in own if x != "0.0.0.0")
        if taken := served.intersection(own):
            parsed.notices += (f"{name} gets no address, for another host has {x}" for x in taken)
            own = ()
        served.update(own)
        place = index[attachment.switch], ports.take(attachment.switch, attachment.port)
        mac = (node.mac or _mac(number)).lower().replace("-", ":")
        yield on_line(node.line, partial(Host, name, *place, mac, own, shaping=attachment.shaping))


def default_host_counts(parsed: ParsedTopology) -> dict[str, int]:
    """Return how many hosts to generate for each switch: one, unless the input has hosts."""
    usual = 0 if parsed.hosts else 1
    return {key: usual if x.hosts is None else x.hosts for key, x in parsed.nodes.items()}


def _in_order(
    parsed: ParsedTopology, attachments: list[Attachment]
) -> Iterator[tuple[Attachment, HostNode]]:
    """Yield the input's own hosts, and then those that are generated."""
    by_host = defaultdict(list)
    for attachment in attachments:
        by_host[attachment.host].append(attachment)
    for key, node in parsed.hosts.items():
        if not by_host[key]:
            parsed.notices.append(f"the host {node.label} has no link to a switch, and is left out")
        for at, attachment in enumerate(by_host[key]):
            further = HostNode(f"{node.label}-eth{at}", mac=None, addresses=None, line=node.line)
            yield attachment, further if at else node
    nameless = HostNode("", mac=None, addresses=None, line=0)
    for switch, hosts in default_host_counts(parsed).items():
        yield from [(Attachment(switch), nameless)] * hosts


def _mac(number: int) -> str:
    return "02:" + number.to_bytes(5, "big").hex(":")


def _addresses(number: int) -> tuple[str, ...]:
    return tuple(str(subnet + number) for subnet in _HOST_SUBNETS)
