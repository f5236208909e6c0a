"""A network that a file describes. The file decides, and what differs from it is reported."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from sidestep.controller.clock import Clock
from sidestep.controller.switches.roster import Roster
from sidestep.controller.switches.session import Session
from sidestep.controller.wire.sightings import End, Sighting
from sidestep.tables.model.network import Network
from sidestep.tables.openflow.rules import Flow

from .links import Health, Links, ends_of
from .neighbours import Neighbours
from .punts import CHECKING_FLOWS

_REMEMBERED_SECONDS = 300


class Described:
    learns = False

    def __init__(
        self, network: Network, roster: Roster, neighbours: Neighbours, links: Links, clock: Clock
    ) -> None:
        self._network, self._roster = network, roster
        self._neighbours, self._links, self._clock = neighbours, links, clock
        self._peers = dict(ends_of(network, link) for link in network.links)
        self._peers.update({far: near for near, far in self._peers.items()})
        self._hosts = {
            host: End(network.switches[host.switch].dpid, host.port) for host in network.hosts
        }
        self._strays: dict[End, tuple[Sighting, float]] = {}  # the first of each port

    def network(self) -> Network:
        return self._network

    def own_flows(self, network: Network, switch: int) -> Iterable[Flow]:
        return CHECKING_FLOWS

    def connected(self, session: Session) -> None:
        """The file already says which switches there are."""

    def first_read(self, session: Session) -> None:
        """The file already says what they should hold."""

    def heard(self, end: End, sender: End) -> None:
        """`differences` compares what was heard."""

    def saw(self, end: End, sighting: Sighting, frame: bytes) -> None:
        is_listed = any((x.mac, at) == (sighting.mac, end) for x, at in self._hosts.items())
        if not is_listed and sighting.address:
            first, _ = self._strays.get(end, (sighting, 0))
            if first.mac == sighting.mac:
                self._strays[end] = first, self._clock.now

    def tidy(self, rules_are_current: bool) -> None:
        self._strays = {
            end: (sighting, when)
            for end, (sighting, when) in self._strays.items()
            if (session := self._roster.working(end.dpid))
            and session.is_live(end.port)
            and self._clock.now < when + _REMEMBERED_SECONDS
            and sighting.mac not in self._roster.port_macs()
        }

    def differences(self) -> list[str]:
        return [*self._of_switches(), *self._of_cables(), *self._of_hosts()]

    def _of_switches(self) -> Iterator[str]:
        roster = self._roster
        for session in roster.strangers():
            yield f"the file has no switch with dpid {session.dpid:016x}; it is left alone"
        for dpid in sorted(roster.given_up() - roster.sessions.keys()):
            yield f"{roster.label(dpid)} is in the file, but is not connected"
        for end in sorted({*self._peers, *self._hosts.values()}):
            if end.dpid in roster.sessions and end.port not in roster.sessions[end.dpid].ports:
                yield f"{roster.name(end.dpid)} has no port {end.port}, but {self._listed(end)}"

    def _of_cables(self) -> Iterator[str]:
        name = self._roster.end_name
        for near, far in self._neighbours.pairs():
            if self._peers.get(near) != far:
                listed = f"{self._listed(near)}, and {self._listed(far)}"
                yield f"{name(near)} is cabled to {name(far)}, but {listed}"
        for (near, far), state in self._links.states.items():
            if state.health is Health.SILENT:
                yield (
                    f"the file links {name(near)} to {name(far)}, and both ports are live, "
                    "but LLDP does not pass"
                )

    def _of_hosts(self) -> Iterator[str]:
        name = self._roster.end_name
        for end, (seen, _) in sorted(self._strays.items()):
            found = f"{name(end)} has a host with MAC {seen.mac} and address {seen.address}"
            listed = next((x for x in self._hosts if x.mac == seen.mac), None)
            listed = listed or next((x for x in self._hosts if seen.address in x.addresses), None)
            if listed:
                where = f"{name(self._hosts[listed])} with MAC {listed.mac}"
                yield f"{found}, but the file has {listed.name} at {where}"
            else:
                yield f"{found}, but {self._listed(end)}"

    def _listed(self, end: End) -> str:
        name = self._roster.end_name
        if end in self._peers:
            return f"the file links {name(end)} to {name(self._peers[end])}"
        hosts = ", ".join(host.name for host, at in self._hosts.items() if at == end)
        return f"the file has {hosts or 'nothing'} at {name(end)}"
