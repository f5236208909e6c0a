"""Learns the network: switches as they connect, links by LLDP, hosts from their traffic."""

from __future__ import annotations

import logging
from collections import Counter
from collections.abc import Iterator

from sidestep.controller.clock import Clock
from sidestep.controller.switches.roster import Roster
from sidestep.controller.switches.session import Session
from sidestep.controller.wire.sightings import End, Sighting
from sidestep.tables.model.network import LOCAL_PORT, Link, Network, Switch
from sidestep.tables.openflow.rules import Flow
from sidestep.tables.readers.names import printable

from .hosts.learning import LearntHosts
from .links import Health, Links
from .neighbours import Neighbours
from .notes import host_notes, link_notes, noted_links
from .punts import learning_flows

log = logging.getLogger(__name__)

MOST_SWITCHES = 1000


class Discovery:
    learns = discovers = True

    def __init__(self, roster: Roster, neighbours: Neighbours, links: Links, clock: Clock) -> None:
        self._roster, self._neighbours, self._links = roster, neighbours, links
        self._bridge_names: dict[int, str] = {}  # by dpid, for every known switch
        self._peers: dict[End, End] = {}  # both ways
        self._hosts = LearntHosts(roster, clock)
        self._network: Network | None = None
        self._built_for: int | None = None  # the version of the hosts; None after other changes

    def network(self) -> Network | None:
        if self._built_for != self._hosts.version:
            self._built_for = self._hosts.version
            self._network = self._build() if self._bridge_names else None
        return self._network

    def own_flows(self, network: Network, switch: int) -> Iterator[Flow]:
        hosts = [network.hosts[index] for index in network.hosts_on(switch)]
        yield from (*learning_flows(hosts), *host_notes(hosts), *link_notes(network, switch))

    def connected(self, session: Session) -> None:
        if self._add_switch(session.dpid):
            local = session.ports.get(LOCAL_PORT)
            self._bridge_names[session.dpid] = printable(local.name) if local else ""
            self._built_for = None

    def first_read(self, session: Session) -> None:
        flows = session.mirror.flows.values() if session.mirror else ()
        for port, peer in noted_links(flows):
            ends = End(session.dpid, port), peer
            is_free = not any(end in self._peers or end in self._hosts.by_end for end in ends)
            if is_free and peer.dpid != session.dpid and self._add_switch(peer.dpid):
                self._add_link(*ends)
        self._hosts.recall(session, self._peers)

    def heard(self, end: End, sender: End) -> None:
        if self._peers.get(end) == sender or self._neighbours.peer_of(sender) != end:
            return
        # A host could relay LLDP to draw traffic to itself.
        if end.dpid == sender.dpid or end in self._hosts.by_end or sender in self._hosts.by_end:
            return
        if sender.dpid in self._bridge_names:
            self._remove_link_at(end)
            self._remove_link_at(sender)
            self._add_link(end, sender)
            log.info(f"found the link {self._cable_name(end, sender)}")

    def admits(self, end: End, sighting: Sighting) -> bool:
        return end not in self._peers and self._hosts.take(end, sighting)

    def overheard(self, end: End, sighting: Sighting) -> None:
        if self.place_of(sighting.mac) == end:
            self._hosts.take(end, sighting)

    def saw_on_a_link(self, end: End, sighting: Sighting) -> None:
        if (peer := self._peers.get(end)) and not self._neighbours.peer_of(end):
            state = self._links.states.get((min(end, peer), max(end, peer)))
            if state and state.health.is_bad:
                self._remove_link_at(end)  # its cable leads to a host now
                self._hosts.take(end, sighting)

    def place_of(self, mac: str) -> End | None:
        return self._hosts.by_mac[mac].end if mac in self._hosts.by_mac else None

    def tidy(self) -> None:
        self._hosts.tidy()
        gone = self._roster.given_up() - self._roster.sessions.keys()
        for dpid in gone and gone - self._links.connected_switches():
            self._remove_switch(dpid)

    def differences(self) -> list[str]:
        problems = [
            f"{session.label} is left alone: its dpid is 0, or there are {MOST_SWITCHES} switches"
            for session in self._roster.strangers()
        ]
        for near, far in self._neighbours.pairs():
            if near.dpid == far.dpid:
                problems.append(f"{self._cable_name(near, far)} joins a switch to itself")
            elif near in self._hosts.by_end or far in self._hosts.by_end:
                problems.append(
                    f"LLDP passes {self._cable_name(near, far)}, but a host is known there, so "
                    f"it is no link. If it is one now, take that port down for a few seconds"
                )
        return problems + [
            f"LLDP does not pass {self._cable_name(*ends)}, although both ports are live"
            for ends, state in self._links.states.items()
            if state.health is Health.SILENT
        ]

    def _cable_name(self, near: End, far: End) -> str:
        return " -- ".join(map(self._roster.end_name, sorted((near, far))))

    def _add_switch(self, dpid: int) -> bool:
        if dpid not in self._bridge_names and dpid and len(self._bridge_names) < MOST_SWITCHES:
            self._bridge_names[dpid] = ""
            self._built_for = None
        return dpid in self._bridge_names

    def _remove_switch(self, dpid: int) -> None:
        if dpid not in self._bridge_names:
            return
        log.warning(f"{self._roster.label(dpid)} is forgotten: it has no connection and no link")
        for end in [end for end in (*self._peers, *self._hosts.by_end) if end.dpid == dpid]:
            self._remove_link_at(end)
            self._hosts.forget_all_at(end, "its switch is gone")
        del self._bridge_names[dpid]
        self._built_for = None

    def _add_link(self, near: End, far: End) -> None:
        self._peers.update({near: far, far: near})
        self._built_for = None

    def _remove_link_at(self, end: End) -> None:
        if peer := self._peers.pop(end, None):
            del self._peers[peer]
            log.info(f"the link {self._cable_name(end, peer)} is forgotten")
            self._built_for = None

    def _build(self) -> Network:
        """Sort everything, so that the plan does not depend on the order of discovery."""
        index = {dpid: position for position, dpid in enumerate(sorted(self._bridge_names))}
        uses = Counter(self._bridge_names.values())
        switches = []
        for dpid in index:
            name = self._bridge_names[dpid]  # at most 15 characters, so it is no dpid's text
            unique = name if name and uses[name] == 1 else f"{name}-{dpid:016x}".lstrip("-")
            switches.append(Switch(unique, dpid))
        links = (
            Link(index[near.dpid], near.port, index[far.dpid], far.port)
            for near, far in sorted(self._peers.items())
            if near < far
        )
        return Network("discovered", tuple(switches), tuple(links), tuple(self._hosts.hosts(index)))
