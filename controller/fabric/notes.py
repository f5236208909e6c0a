"""What discovery has learnt, kept on the switches as flows that no packet reaches.

A restarted controller reads them back. It then knows the silent hosts, the links that are down,
and the switches to wait for, and needs no state of its own.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from sidestep.controller.wire.sightings import End
from sidestep.tables.model.hosts import is_ipv6, is_unicast_mac
from sidestep.tables.model.network import MAX_PORT, Network
from sidestep.tables.openflow.edge import IPV4, IPV6
from sidestep.tables.openflow.pipeline import BASE_PRIORITY
from sidestep.tables.openflow.rules import Fields, Flow, Masked

_TABLE = 9


def notes_for(network: Network, switch: int) -> Iterator[Flow]:
    for port, arc in network.ports[switch].items():
        peer: Fields = {"in_port": port, "metadata": network.switches[arc.head].dpid}
        yield Flow(_TABLE, BASE_PRIORITY, peer, metadata=Masked(arc.head_port, 0xFFFF))
    for host in (network.hosts[index] for index in network.hosts_on(switch)):
        for address in host.addresses:
            family, name = (IPV6, "ipv6_src") if is_ipv6(address) else (IPV4, "ipv4_src")
            match = {**family, "in_port": host.port, "eth_src": host.mac, name: address}
            yield Flow(_TABLE, BASE_PRIORITY, match)


def noted_links(flows: Iterable[Flow]) -> Iterator[tuple[int, End]]:
    for port, flow in _notes(flows):
        dpid, peer_port = flow.match.get("metadata"), flow.metadata.value if flow.metadata else 0
        if isinstance(dpid, int) and dpid and 0 < peer_port <= MAX_PORT:
            yield port, End(dpid, peer_port)


def noted_hosts(flows: Iterable[Flow]) -> Iterator[tuple[int, str, str]]:
    """Yield (port, MAC, address)."""
    for port, flow in _notes(flows):
        mac = flow.match.get("eth_src")
        address = flow.match.get("ipv4_src") or flow.match.get("ipv6_src")
        if isinstance(mac, str) and is_unicast_mac(mac) and isinstance(address, str):
            yield port, mac, address


def _notes(flows: Iterable[Flow]) -> Iterator[tuple[int, Flow]]:
    for flow in flows:
        port = flow.match.get("in_port")
        if flow.table == _TABLE and isinstance(port, int) and 0 < port <= MAX_PORT:
            yield port, flow
