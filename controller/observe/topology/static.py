"""A topology that a file describes. The file decides, and what differs from it is reported."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from sidestep.controller.clock import Clock
from sidestep.controller.observe.hosts.tracker import HostTracker
from sidestep.controller.observe.links.neighbours import LldpNeighbours
from sidestep.controller.observe.links.states import LinkMonitor, peers_of
from sidestep.controller.observe.packet_in_flows import learning_flows
from sidestep.controller.observe.stored_state import flows_storing_hosts
from sidestep.controller.switches.registry import SwitchRegistry
from sidestep.controller.switches.session import SwitchSession
from sidestep.controller.wire.frames import HostFrame
from sidestep.controller.wire.messages import SwitchPort
from sidestep.tables.model.network import Network, port_text
from sidestep.tables.openflow.rules import Flow

from .source import TopologySource

_UNLISTED_HOST_SECONDS = 300  # for so long after its last frame, it is reported


class StaticTopology(TopologySource):
    """The network of a file. With a host tracker, hosts that the file lacks are served too."""

    def __init__(
        self,
        network: Network,
        hosts: HostTracker | None,
        registry: SwitchRegistry,
        neighbours: LldpNeighbours,
        links: LinkMonitor,
        clock: Clock,
    ) -> None:
        super().__init__(registry, neighbours, links, clock)
        self.hosts, self._peers = hosts, peers_of(network)
        self._network = self._network_of_file = network
        self._index = {switch.dpid: index for index, switch in enumerate(network.switches)}
        dpids = list(self._index)
        self._listed = {host: SwitchPort(dpids[host.switch], host.port) for host in network.hosts}
        self._listed_ports = {host.mac: at for host, at in self._listed.items()}
        # What a learnt host can have neither as its MAC, nor as its name or address.
        self._reserved = {x for h in network.hosts for x in (h.mac, h.name, *h.addresses)}
        self._unlisted: dict[SwitchPort, tuple[HostFrame, float]] = {}  # each port's first
        self._hosts_version: int | None = None  # that `_network` has
        self._forget_conflicting_hosts()

    def network(self) -> Network:
        if self.hosts and self._hosts_version != self.hosts.version:
            self._hosts_version, listed = self.hosts.version, self._network_of_file
            learnt = self.hosts.as_hosts(self._index, self._reserved)
            self._network = replace(listed, hosts=(*listed.hosts, *learnt))
        return self._network

    def own_flows(self, network: Network, switch: int) -> Iterator[Flow]:
        if self.hosts:
            hosts = [network.hosts[index] for index in network.hosts_on(switch)]
            yield from learning_flows(hosts)
            yield from flows_storing_hosts(host for host in hosts if host not in self._listed)

    def restore(self, session: SwitchSession, overwrite: bool) -> None:
        if self.hosts:
            self.hosts.restore(session, self._peers, overwrite)
            self._forget_conflicting_hosts()

    def admit(self, at: SwitchPort, frame: HostFrame) -> bool:
        if self._listed_ports.get(frame.mac) == at:
            return True
        if self.hosts and frame.mac not in self._reserved:
            return self.hosts.learn(at, frame)
        first, _ = self._unlisted.get(at, (frame, 0))
        if first.mac == frame.mac:
            self._unlisted[at] = (first if first.address else frame), self._clock.now
        return False

    def expire(self) -> None:
        if self.hosts:
            self.hosts.expire()
        self._unlisted = {
            at: (frame, when)
            for at, (frame, when) in self._unlisted.items()
            if self._registry.may_carry(at)
            and self._clock.now < when + _UNLISTED_HOST_SECONDS
            and not self._registry.is_switch_interface(frame.mac, at)
        }

    def port_of(self, mac: str) -> SwitchPort | None:
        return super().port_of(mac) or self._listed_ports.get(mac)

    def problems(self) -> Iterator[str]:
        yield from self._switch_problems()
        yield from self._link_problems()
        yield from self._host_problems()
        yield from super().problems()

    def _forget_conflicting_hosts(self) -> None:
        """Forget the hosts that were learnt before the file said otherwise."""
        if not self.hosts:
            return
        for mac, host in list(self.hosts.by_mac.items()):
            if mac in self._reserved or host.at in self._peers or host.at.dpid not in self._index:
                self.hosts.forget(mac, "the file decides")

    def _switch_problems(self) -> Iterator[str]:
        registry = self._registry
        for session in registry.unexpected():
            yield f"the file has no switch with dpid {session.dpid:016x}; it is left alone"
        for dpid in sorted(registry.unmanageable() - registry.sessions.keys()):
            yield f"{registry.label(dpid)} is in the file, but is not connected"
        for at in sorted({*self._peers, *self._listed.values()}):
            if at.dpid in registry.sessions and at.port not in registry.sessions[at.dpid].ports:
                lacking = f"{registry.name(at.dpid)} has no port {port_text(at.port)}"
                yield f"{lacking}, but {self._what_the_file_has(at)}"

    def _link_problems(self) -> Iterator[str]:
        name = self._registry.port_name
        for segment in self._neighbours.segments():
            near, *others = segment
            if not self._peers.keys().isdisjoint(segment) and others != [self._peers.get(near)]:
                listed = ", and ".join(map(self._what_the_file_has, segment))
                how = "is cabled to" if len(others) == 1 else "shares a segment with"
                yield f"{name(near)} {how} {' and '.join(map(name, others))}, but {listed}"
        for near, far in self._links.silent_between_managed():
            yield (
                f"the file links {name(near)} to {name(far)}, and both ports are live, "
                "but LLDP does not pass"
            )

    def _host_problems(self) -> Iterator[str]:
        name = self._registry.port_name
        for at, (frame, _) in sorted(self._unlisted.items()):
            found = f"{name(at)} has a host with MAC {frame.mac}"
            if frame.address:
                found += f" and address {frame.address}"
            listed = next((x for x in self._listed if x.mac == frame.mac), None)
            listed = listed or next((x for x in self._listed if frame.address in x.addresses), None)
            if listed:
                where = f"{name(self._listed[listed])} with MAC {listed.mac}"
                yield f"{found}, but the file has {listed.name} at {where}"
            else:
                yield f"{found}, but {self._what_the_file_has(at)}"

    def _what_the_file_has(self, at: SwitchPort) -> str:
        name = self._registry.port_name
        if at in self._peers:
            return f"the file links {name(at)} to {name(self._peers[at])}"
        hosts = ", ".join(host.name for host, port in self._listed.items() if port == at)
        return f"the file has {hosts or 'nothing'} at {name(at)}"
