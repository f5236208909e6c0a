"""Open vSwitch's own RSTP, set up as a careful operator would, in place of any tables of ours."""

from __future__ import annotations

import re
import time

import networkx as nx

from sidestep.mininet_topos.lab import openvswitch
from sidestep.mininet_topos.topos.names import interface_name
from sidestep.tables.graphs.planarity import simple_graph
from sidestep.tables.model.network import Arc, Network

from .control_plane import ControlPlane
from .state import State

# A port may send six BPDUs in a burst, and earns one back each second.
_REST_SECONDS = 2


def tree_of(network: Network) -> dict[int, Arc]:
    """Return each switch's way to the root, which is a central one. All links cost the same."""
    graph, tree = simple_graph(network), {}
    for part in nx.connected_components(graph):
        hops = nx.single_source_shortest_path_length(graph, _root(graph.subgraph(part)))
        for switch in (each for each in part if hops[each]):
            nearer = (arc for arc in network.arcs_from(switch) if hops[arc.head] < hops[switch])
            tree[switch] = min(nearer, key=lambda arc: (arc.head, arc.head_port))
    return tree


def _root(graph: nx.Graph[int]) -> int:
    return int(min(nx.center(graph)))


def links_between(tree: dict[int, Arc], source: int, destination: int) -> set[int]:
    """Return the links of the tree's path between two switches."""
    links: set[int] = set()  # those on both ways to the root cancel out
    for switch in (source, destination):
        while switch in tree:
            links ^= {tree[switch].link}
            switch = tree[switch].head
    return links


class SpanningTree(ControlPlane):
    """Runs RSTP in place of a plan. There is no model of it, so no state is expected."""

    def _install(self) -> None:
        network, self.expected = self._lab.network, ()
        self._converged_at: float | None = None
        tree, commands = tree_of(network), {}
        self._forwarding = len(network.links) + len(tree)  # a spare link is blocked at one end
        for at, bridge in enumerate(self._lab.bridges):
            address = "02:" + at.to_bytes(5, "big").hex(":")
            settings = f"rstp-address={address}", f"rstp-priority={32768 if at in tree else 4096}"
            words = ["del-controller", bridge, "--", "set", "bridge", bridge, "rstp_enable=true"]
            commands[bridge] = words + [f"other_config:{each}" for each in settings]
        for arc in network.arcs:
            name = interface_name(arc.tail, arc.tail_port)
            own = "path-cost=2000", f"port-num={arc.tail_port}", "port-auto-edge=false"
            commands[name] = ["set", "port", name, *(f"other_config:rstp-{each}" for each in own)]
        for name in (interface_name(host.switch, host.port) for host in network.hosts):
            commands[name] = ["set", "port", name, "other_config:rstp-enable=false"]
        self._set_flows()
        openvswitch.configure(commands)
        self._set_flows("actions=normal")

    def stop(self) -> None:
        self._set_flows()
        openvswitch.configure(
            {x: ("set", "bridge", x, "rstp_enable=false") for x in self._lab.bridges}
        )

    def follow(self, state: State) -> None:
        if state != self._state:
            self._state, self._converged_at = state, None

    def has_caught_up(self) -> bool:
        """Say whether the tree of the whole network has formed, and its ports have rested.

        Under a failure this is always true, because asking would hold the switches up.
        """
        if self._state != State():
            return True
        if self._converged_at is None:
            shown = openvswitch.appctl("rstp/show")
            if len(re.findall(r"^ +s\d+-eth\d+ +\w+ +Forwarding", shown, re.M)) != self._forwarding:
                return False
            self._converged_at = time.monotonic()
        return time.monotonic() > self._converged_at + _REST_SECONDS

    def _set_flows(self, *flows: str) -> None:
        for bridge in self._lab.bridges:
            openvswitch.ofctl("del-flows", bridge)
            for flow in flows:
                openvswitch.ofctl("add-flow", bridge, flow)
