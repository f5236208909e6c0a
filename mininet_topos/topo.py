"""A network as a Mininet topology. This file also serves as the argument of `mn --custom`."""

from __future__ import annotations

from mininet.topo import Topo

from sidestep.tables.network import Network
from sidestep.tables.sources import network_of, read_plan_or_topology


def switch_node(switch: int) -> str:
    """Mininet's names reach shells and interface names, so users' own names are never used."""
    return f"s{switch + 1}"


def host_node(host: int) -> str:
    return f"h{host + 1}"


def interface_name(switch: int, port: int) -> str:
    return f"{switch_node(switch)}-eth{port}"


class NetworkTopo(Topo):
    """Has the network's dpids, port numbers and addresses."""

    def build(self, network: Network) -> None:
        for index, switch in enumerate(network.switches):
            self.addSwitch(switch_node(index), dpid=switch.hex_dpid)
        for index, host in enumerate(network.hosts):
            # The default route makes every host on-link, whatever its address.
            name = host_node(index)
            ip, route = (f"{host.ip}/8", f"{name}-eth0") if host.ipv4 else (None, None)
            self.addHost(name, ip=ip, mac=host.mac, defaultRoute=route)
            self.addLink(name, switch_node(host.switch), 0, host.port)
        for link in network.links:
            self.addLink(
                switch_node(link.switch), switch_node(link.peer), link.port, link.peer_port
            )


class SidestepTopo(NetworkTopo):
    """Takes a TOPOLOGY or a plan file: `SidestepTopo("torus:3x3")`."""

    def build(self, *source: object) -> None:
        # mn splits its argument at commas, as in regular:4,20.
        super().build(network_of(read_plan_or_topology(",".join(map(str, source)), None)))


topos = {"sidestep": SidestepTopo}
