"""Stores what the controller has learnt on the switches, as flows that no frame reaches.

A restarted controller reads them back. It then knows the silent hosts, the links that are down,
and the switches to wait for, and needs no file of its own.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from sidestep.controller.switches.session import SwitchSession
from sidestep.controller.wire.messages import SwitchPort
from sidestep.tables.model.hosts import Host, is_ipv6, is_unicast_mac
from sidestep.tables.model.network import LOCAL_PORT, MAX_PORT, Network
from sidestep.tables.openflow.pipeline import BASE_PRIORITY
from sidestep.tables.openflow.rules import ETH_TYPE_IPV4, ETH_TYPE_IPV6, Fields, Flow, Masked

_TABLE = 9


def flows_storing_links(network: Network, switch: int) -> Iterator[Flow]:
    """Yield a flow for each link: it matches the port and the far dpid, and writes the far port."""
    for port, arc in network.ports[switch].items():
        peer: Fields = {"in_port": port, "metadata": network.switches[arc.head].dpid}
        yield Flow(_TABLE, BASE_PRIORITY, peer, metadata=Masked(arc.head_port, 0xFFFF))


def flows_storing_hosts(hosts: Iterable[Host]) -> Iterator[Flow]:
    """Yield a flow for each address of each host: it matches the port, the MAC and the address."""
    for host in hosts:
        place: Fields = {"in_port": host.port, "eth_src": host.mac}
        if not host.addresses:
            yield Flow(_TABLE, BASE_PRIORITY, place)
        for address in host.addresses:
            kind, name = (
                (ETH_TYPE_IPV6, "ipv6_src") if is_ipv6(address) else (ETH_TYPE_IPV4, "ipv4_src")
            )
            yield Flow(_TABLE, BASE_PRIORITY, {"eth_type": kind, **place, name: address})


def stored_links(session: SwitchSession) -> Iterator[tuple[SwitchPort, SwitchPort]]:
    """Yield the near and the far port of each link that is stored on a switch."""
    for at, flow in _stored_flows(session):
        dpid, peer_port = flow.match.get("metadata"), flow.metadata.value if flow.metadata else 0
        if isinstance(dpid, int) and dpid and 0 < peer_port <= MAX_PORT and at.port != LOCAL_PORT:
            yield at, SwitchPort(dpid, peer_port)


def stored_hosts(session: SwitchSession) -> Iterator[tuple[SwitchPort, str, str | None]]:
    """Yield the port, the MAC and an address of each host that is stored on a switch."""
    for at, flow in _stored_flows(session):
        mac = flow.match.get("eth_src")
        address = flow.match.get("ipv4_src") or flow.match.get("ipv6_src")
        if isinstance(mac, str) and is_unicast_mac(mac):
            yield at, mac, address if isinstance(address, str) else None


def _stored_flows(session: SwitchSession) -> Iterator[tuple[SwitchPort, Flow]]:
    assert session.rules
    for flow in (flow for flow in session.rules.flows.values() if flow.table == _TABLE):
        port = flow.match.get("in_port")
        if isinstance(port, int) and (0 < port <= MAX_PORT or port == LOCAL_PORT):
            yield SwitchPort(session.dpid, port), flow
