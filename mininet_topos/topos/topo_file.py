"""Writes a network as a file for `mn --custom`, which runs on a Python without Sidestep."""

from __future__ import annotations

from typing import Any

from sidestep.tables.model.network import Network

from .names import host_node, switch_node
from .network_topo import NetworkTopo

_TEMPLATE = '''\
"""A Mininet topology with the dpids, ports and addresses of a Sidestep plan.

sudo mn --custom THIS_FILE --topo sidestep --switch ovs,protocols=OpenFlow13 --controller remote
"""

from mininet.topo import Topo


class SidestepTopo(Topo):
    def build(self):
{}


topos = {{"sidestep": SidestepTopo}}
'''


def topo_file_text(network: Network) -> str:
    """Return the Python source of a `Topo` that builds this network."""
    topo = NetworkTopo(network)

    def node(method: str, name: str, own_name: str) -> str:
        options = {key: value for key, value in topo.nodeInfo(name).items() if key != "isSwitch"}
        return f"self.{method}({name!r}, {_keywords(options)})  # {own_name!a}"

    lines = [node("addSwitch", switch_node(at), x.name) for at, x in enumerate(network.switches)]
    lines += (node("addHost", host_node(at), x.name) for at, x in enumerate(network.hosts))
    lines += (f"self.addLink({_keywords(x[2])})" for x in topo.links(sort=True, withInfo=True))
    return _TEMPLATE.format("\n".join(" " * 8 + line for line in lines))


def _keywords(options: dict[str, Any]) -> str:
    return ", ".join(f"{key}={value!a}" for key, value in options.items())
