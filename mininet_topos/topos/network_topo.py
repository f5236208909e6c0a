"""A network as a Mininet topology."""

from __future__ import annotations

from collections.abc import Mapping

from mininet.topo import Topo

from sidestep.tables.errors import InputError
from sidestep.tables.model.network import LOCAL_PORT, Network
from sidestep.tables.model.shaping import Shaping

from .names import host_node, switch_node


class NetworkTopo(Topo):
    """A Mininet `Topo` with the network's dpids, port numbers, addresses and shaping."""

    def build(self, network: Network) -> None:
        for index, switch in enumerate(network.switches):
            self.addSwitch(switch_node(index), dpid=switch.hex_dpid)
        for index, host in enumerate(network.hosts):
            if host.port == LOCAL_PORT:
                raise InputError(f"{host.name} is on a LOCAL port, which Mininet cannot build")
            # The default route makes every host on-link, whatever its address.
            name = host_node(index)
            ip, route = (f"{host.ip}/8", f"{name}-eth0") if host.ipv4 else (None, None)
            self.addHost(name, ip=ip, mac=host.mac, defaultRoute=route)
            self.addLink(
                name, switch_node(host.switch), 0, host.port, **self._options(host.shaping)
            )
        for link in network.links:
            ends = switch_node(link.switch), switch_node(link.peer), link.port, link.peer_port
            self.addLink(*ends, **self._options(link.shaping))

    def _options(self, shaping: Shaping) -> Mapping[str, object]:
        """Return a link's options for `addLink`. Stock Mininet heeds them under `--link tc`."""
        return shaping.as_options()
