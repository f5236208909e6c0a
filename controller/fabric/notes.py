"""What the controller has learnt, kept on the switches as flows that no packet reaches.

A restarted controller reads them back. It then knows the silent hosts, the links that are down,
and the switches to wait for, and needs no state of its own.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from sidestep.controller.wire.sightings import End
from sidestep.tables.model.hosts import Host, is_ipv6, is_unicast_mac
from sidestep.tables.model.network import LOCAL_PORT, MAX_PORT, Network
from sidestep.tables.openflow.pipeline import BASE_PRIORITY
from sidestep.tables.openflow.rules import ETH_TYPE_IPV4, ETH_TYPE_IPV6, Fields, Flow, Masked

_TABLE = 9


def link_notes(network: Network, switch: int) -> Iterator[Flow]:
    for port, arc in network.ports[switch].items():
        peer: Fields = {"in_port": port, "metadata": network.switches[arc.head].dpid}
        yield Flow(_TABLE, BASE_PRIORITY, peer, metadata=Masked(arc.head_port, 0xFFFF))


def host_notes(hosts: Iterable[Host]) -> Iterator[Flow]:
    for host in hosts:
        place: Fields = {"in_port": host.port, "eth_src": host.mac}
        if not host.addresses:
            yield Flow(_TABLE, BASE_PRIORITY, place)
        for address in host.addresses:
            kind, name = (
                (ETH_TYPE_IPV6, "ipv6_src") if is_ipv6(address) else (ETH_TYPE_IPV4, "ipv4_src")
            )
            yield Flow(_TABLE, BASE_PRIORITY, {"eth_type": kind, **place, name: address})


def noted_links(flows: Iterable[Flow]) -> Iterator[tuple[int, End]]:
    for port, flow in _notes(flows):
        dpid, peer_port = flow.match.get("metadata"), flow.metadata.value if flow.metadata else 0
        if isinstance(dpid, int) and dpid and 0 < peer_port <= MAX_PORT and port != LOCAL_PORT:
            yield port, End(dpid, peer_port)


def noted_hosts(flows: Iterable[Flow]) -> Iterator[tuple[int, str, str | None]]:
    """Yield (port, MAC, address)."""
    for port, flow in _notes(flows):
        mac = flow.match.get("eth_src")
        address = flow.match.get("ipv4_src") or flow.match.get("ipv6_src")
        if isinstance(mac, str) and is_unicast_mac(mac):
            yield port, mac, address if isinstance(address, str) else None


def _notes(flows: Iterable[Flow]) -> Iterator[tuple[int, Flow]]:
    for flow in flows:
        port = flow.match.get("in_port")
        if (
            flow.table == _TABLE
            and isinstance(port, int)
            and (0 < port <= MAX_PORT or port == LOCAL_PORT)
        ):
            yield port, flow
