"""Discovers the network: switches as they connect, links by LLDP, and hosts from their traffic."""

from __future__ import annotations

import logging
import shlex
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from ipaddress import ip_address

import networkx as nx

from sidestep.controller.clock import Clock
from sidestep.controller.history import History
from sidestep.controller.observe import stored_state
from sidestep.controller.observe.hosts.tracker import HostTracker
from sidestep.controller.observe.links.neighbours import LldpNeighbours
from sidestep.controller.observe.links.states import LinkMonitor
from sidestep.controller.observe.packet_in_flows import learning_flows
from sidestep.controller.switches.registry import SwitchRegistry
from sidestep.controller.switches.session import SwitchSession
from sidestep.controller.wire.frames import HostFrame
from sidestep.controller.wire.messages import SwitchPort
from sidestep.tables.model.network import Link, Network, Switch
from sidestep.tables.openflow.rules import Flow

from .source import TopologySource

log = logging.getLogger(__name__)

MAX_SWITCHES = 1000


class DiscoveredTopology(TopologySource):
    """The network as far as the controller has found it."""

    hosts: HostTracker

    def __init__(
        self,
        registry: SwitchRegistry,
        neighbours: LldpNeighbours,
        links: LinkMonitor,
        clock: Clock,
        history: History,
    ) -> None:
        super().__init__(registry, neighbours, links, clock)
        self.hosts, self._history = HostTracker(registry, clock), history
        self._bridge_names: dict[int, str] = {}  # by dpid, for every known switch
        self._machines: dict[int, str] = {}  # likewise, where OVSDB has told
        self._gone_together: set[int] = set()  # absent since a time when no switch was connected
        self._network: Network | None = None
        self._hosts_version: int | None = None  # that `_network` has; None after other changes

    def network(self) -> Network | None:
        if self._hosts_version != self.hosts.version:
            self._hosts_version = self.hosts.version
            self._network = self._build() if self._bridge_names else None
        return self._network

    def own_flows(self, network: Network, switch: int) -> Iterator[Flow]:
        hosts = [network.hosts[index] for index in network.hosts_on(switch)]
        yield from learning_flows(hosts)
        yield from stored_state.flows_storing_hosts(hosts)
        yield from stored_state.flows_storing_links(network, switch)

    def on_connected(self, session: SwitchSession, replaced_ports: Iterable[int]) -> None:
        """Add a switch, and forget the links on ports that are not the ones that it had before."""
        if len(self._registry.sessions) == 1:
            self._gone_together = set(self._bridge_names)
        if self._add_switch(session.dpid):
            self._bridge_names[session.dpid] = session.ports.bridge_name
            self._hosts_version = None
        for port in replaced_ports:
            self._remove_link_at(SwitchPort(session.dpid, port))

    def name_machines(self, machines: Mapping[int, str]) -> None:
        """Take the names of the switches' machines. A name outlasts its machine's connection."""
        for dpid in machines.keys() & self._bridge_names.keys():
            if self._machines.get(dpid) != machines[dpid]:
                self._machines[dpid], self._hosts_version = machines[dpid], None

    def restore(self, session: SwitchSession, overwrite: bool) -> None:
        stored = dict(stored_state.stored_links(session))
        if overwrite:
            for at in [at for at in self._peers if at.dpid == session.dpid]:
                if stored.get(at) != (peer := self._peers.get(at)):
                    self._remove_link_at(at)
                    if peer and at not in stored:
                        self._follow_master(peer.dpid)
        for near, far in stored.items():
            is_free = not any(at in self._peers or at in self.hosts.by_port for at in (near, far))
            is_new = self._peers.get(near) != far and far.dpid != session.dpid
            if is_new and (is_free or overwrite) and self._add_switch(far.dpid):
                self._add_link(near, far)
        self.hosts.restore(session, self._peers, overwrite)

    def on_probe(self, receiver: SwitchPort, sender: SwitchPort) -> None:
        """Add a link once LLDP probes have passed both ways between exactly two ports."""
        segment = self._neighbours.segment_of(receiver)
        if len(segment) > 2:
            for at in segment:
                self._remove_link_at(at)
        elif (
            self._peers.get(receiver) != sender
            and self._neighbours.hears(sender, receiver)
            and receiver.dpid != sender.dpid
            and sender.dpid in self._bridge_names
            and not any(map(self._has_host, segment))  # it might relay probes to draw traffic
        ):
            self._add_link(receiver, sender)
            log.info(f"found the link {self._registry.link_name((receiver, sender))}")

    def admit(self, at: SwitchPort, frame: HostFrame) -> bool:
        return at not in self._peers and self.hosts.learn(at, frame)

    def on_host_on_link(self, at: SwitchPort, frame: HostFrame) -> None:
        """Give up the link to serve the host, if it is dead or the switches have another path."""
        peer = self._peers.get(at)
        link = self._links.by_ends.get((min(at, peer), max(at, peer))) if peer else None
        if not peer or not link or frame.mac in self.hosts.by_mac:
            return
        if link.status.is_bad and not self._neighbours.segment_of(at):
            self._remove_link_at(at)  # its cable leads to a host now
            self.hosts.learn(at, frame)
        elif not frame.address or ip_address(frame.address).is_link_local:
            return
        elif self._has_another_path(at, peer):
            self._remove_link_at(at)
            self.hosts.learn(min(at, peer), frame)
        else:
            super().on_host_on_link(at, frame)

    def expire(self) -> None:
        """Forget the switches of a network that was taken down, once another has taken its place.

        Any other switch that has gone may have failed, so it stays until the operator says so.
        """
        self.hosts.expire()
        sessions = self._registry.sessions
        if sessions and self._gone_together:
            self._gone_together = (
                self._gone_together & self._bridge_names.keys()
            ) - sessions.keys()
            for dpid in self._gone_together - self._links.reachable_switches(over_bad_links=True):
                self.remove_switch(dpid, "all switches had gone, and no link leads to it now")

    def problems(self) -> Iterator[str]:
        for session in self._registry.unexpected():
            reason = f"its dpid is 0, or there are {MAX_SWITCHES} switches"
            yield f"{session.label} is left alone: {reason}"
        for ends in self._links.silent_between_managed():
            link = self._registry.link_name(ends)
            yield f"LLDP does not pass {link}, although both ports are live"
        for dpid in sorted(self._registry.unmanageable() - self._registry.sessions.keys()):
            command = shlex.join(["sidestep", "forget", self._registry.name(dpid)])
            label = self._registry.label(dpid)
            yield f"{label} is not connected; if it has gone for good: {command}"
        yield from super().problems()

    def _follow_master(self, dpid: int) -> None:
        """Forget an absent switch once the master has removed all its stored links."""
        has_links = any(at.dpid == dpid for at in self._peers)
        if not has_links and dpid not in self._registry.sessions:
            self.remove_switch(dpid, "the master has forgotten it")

    def _has_host(self, at: SwitchPort) -> bool:
        """Say whether a host is on a port. A bridge in a link has only link-local addresses."""
        hosts = (self.hosts.by_mac[mac] for mac in self.hosts.by_port.get(at, ()))
        return any(not ip_address(x).is_link_local for host in hosts for x in host.addresses)

    def _has_another_path(self, near: SwitchPort, far: SwitchPort) -> bool:
        working = (ends for ends, link in self._links.by_ends.items() if not link.status.is_bad)
        graph: nx.Graph[int] = nx.Graph((a.dpid, b.dpid) for a, b in working if near not in (a, b))
        graph.add_nodes_from((near.dpid, far.dpid))
        return bool(nx.has_path(graph, near.dpid, far.dpid))

    def _add_switch(self, dpid: int) -> bool:
        """Add a switch if there is room, and say whether it is known now."""
        if dpid not in self._bridge_names and dpid and len(self._bridge_names) < MAX_SWITCHES:
            self._bridge_names[dpid] = ""
            self._hosts_version = None
        return dpid in self._bridge_names

    def remove_switch(self, dpid: int, reason: str) -> None:
        """Forget a switch, with its links and hosts."""
        log.warning(f"{self._registry.label(dpid)} is forgotten: {reason}")
        text = f"{self._registry.name(dpid)} is forgotten: {reason}"
        self._history.record("switch_forgotten", text, f"{dpid:016x}")
        for at in [at for at in (*self._peers, *self.hosts.by_port) if at.dpid == dpid]:
            self._remove_link_at(at)
            self.hosts.forget_all_at(at, "its switch is gone")
        del self._bridge_names[dpid]
        self._machines.pop(dpid, None)
        self._hosts_version = None

    def _add_link(self, near: SwitchPort, far: SwitchPort) -> None:
        for at in (near, far):
            self._remove_link_at(at)
            self.hosts.forget_all_at(at, "its port has a link")
        self._peers.update({near: far, far: near})
        self._hosts_version = None

    def _remove_link_at(self, at: SwitchPort) -> None:
        if peer := self._peers.pop(at, None):
            del self._peers[peer]
            log.info(f"the link {self._registry.link_name((at, peer))} is forgotten")
            self._hosts_version = None

    def _build(self) -> Network:
        """Build the network, sorted so that the plan does not depend on the order of discovery."""
        index = {dpid: position for position, dpid in enumerate(sorted(self._bridge_names))}
        names = _unique_names(self._bridge_names, self._machines)
        switches = [Switch(names[dpid], dpid) for dpid in index]
        links = (
            Link(index[near.dpid], near.port, index[far.dpid], far.port)
            for near, far in sorted(self._peers.items())
            if near < far
        )
        hosts = self.hosts.as_hosts(index)
        return Network("discovered", tuple(switches), tuple(links), tuple(hosts))


def _unique_names(bridges: Mapping[int, str], machines: Mapping[int, str]) -> dict[int, str]:
    """Name each dpid after its bridge, or else after its machine, or else with the dpid added."""
    uses = Counter(bridges.values())
    names = {
        dpid: name if name and uses[name] == 1 else machines.get(dpid, name)
        for dpid, name in bridges.items()
    }
    uses = Counter(names.values())
    return {
        dpid: name if name and uses[name] == 1 else f"{bridges[dpid]}-{dpid:016x}".lstrip("-")
        for dpid, name in names.items()
    }
