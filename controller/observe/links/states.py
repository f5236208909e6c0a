"""Each link's observed status, and the state machine that says how the tables should treat it."""

from __future__ import annotations

import logging
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import cached_property, lru_cache
from typing import cast

import networkx as nx
from networkx.utils import UnionFind

from sidestep.controller.clock import Clock
from sidestep.controller.history import History, link_subject
from sidestep.controller.observe.foreign_flows import ForeignFlowMonitor
from sidestep.controller.observe.packet_in_flows import PROBE_FLOW
from sidestep.controller.switches.registry import SwitchRegistry
from sidestep.controller.wire.messages import SwitchPort
from sidestep.tables.model.network import Network

from .liveness import LivenessDetector
from .neighbours import LldpNeighbours

log = logging.getLogger(__name__)

_FLAP_WINDOW_SECONDS = 60
_FLAPS_TO_DAMP = 3

LinkEnds = tuple[SwitchPort, SwitchPort]  # the lower one first


class LinkStatus(Enum):
    """What is observed of a link at this moment. `sidestep status` prints these words."""

    UP = "up"
    UNCHECKED = "unchecked"  # nothing speaks against it, but LLDP probes cannot tell
    CHECKING = "checking"  # an LLDP probe is awaited
    DOWN = "down"  # a port is not live, so its switch fails over
    SILENT = "silent"  # its ports are live, and LLDP probes do not pass
    MISCABLED = "miscabled"  # it leads elsewhere than it should

    @cached_property
    def is_bad(self) -> bool:
        return self is LinkStatus.DOWN or self.is_unnoticed

    @cached_property
    def is_unnoticed(self) -> bool:
        """Whether the link is bad, and the switches do not know and go on using it."""
        return self in (LinkStatus.SILENT, LinkStatus.MISCABLED)


class LinkState(Enum):
    """How the tables should treat a link. It follows the status, with a delay."""

    NEW = auto()  # nothing has been observed yet, so the first status counts at once
    IN_USE = auto()
    HOLD_DOWN = auto()  # it is down, but not yet for long enough to change the tables
    FAILED = auto()  # the tables make up for it, and still try it, in case it returns
    EXCLUDED = auto()  # as FAILED, and its buckets are removed, because its ports may be live
    RECOVERING = auto()  # it works again, and stays excluded for the hold-down


@dataclass
class MonitoredLink:
    """All that the controller knows of one link."""

    status: LinkStatus = LinkStatus.UNCHECKED
    state: LinkState = LinkState.NEW
    changed_at: float = 0  # when it last went from good to bad, or back
    was_seen: bool = False  # an LLDP probe has passed it
    is_damped: bool = False  # it flaps, so its hold-down is longer
    failures: deque[float] = field(default_factory=lambda: deque(maxlen=8))  # when they began

    @property
    def is_excluded(self) -> bool:
        return self.state in (LinkState.EXCLUDED, LinkState.RECOVERING)

    @property
    def has_failed(self) -> bool:
        """Whether the tables should make up for it."""
        return self.state is LinkState.FAILED or self.is_excluded


@lru_cache(maxsize=4)
def link_ends_of(network: Network) -> list[LinkEnds]:
    """Return the two ports of each link, in the network's order."""
    ends = []
    for link in network.links:
        near = SwitchPort(network.switches[link.switch].dpid, link.port)
        far = SwitchPort(network.switches[link.peer].dpid, link.peer_port)
        ends.append((min(near, far), max(near, far)))
    return ends


def peers_of(network: Network) -> dict[SwitchPort, SwitchPort]:
    """Return the far port of each port that has a link."""
    return {near: far for ends in link_ends_of(network) for near, far in (ends, ends[::-1])}


def _only_paths(links: list[LinkEnds]) -> set[LinkEnds]:
    """Return the links that are in no cycle, which graph theory calls bridges."""
    graph: nx.MultiGraph[int] = nx.MultiGraph((near.dpid, far.dpid) for near, far in links)
    bridges = {frozenset(cast(Iterable[int], dpids)) for dpids in nx.bridges(graph)}
    return {ends for ends in links if frozenset(at.dpid for at in ends) in bridges}


class LinkMonitor:
    """Keeps the status and the state of every link of the network."""

    def __init__(
        self,
        registry: SwitchRegistry,
        neighbours: LldpNeighbours,
        foreign: ForeignFlowMonitor,
        clock: Clock,
        history: History,
        hold_down: float,
    ) -> None:
        self._registry, self._neighbours, self._foreign = registry, neighbours, foreign
        self._clock, self._history, self._hold_down = clock, history, hold_down
        self.liveness = LivenessDetector(registry, neighbours.signer, clock)
        self.by_ends: dict[LinkEnds, MonitoredLink] = {}  # in the order of the network's links
        self._peers: dict[SwitchPort, SwitchPort] = {}
        self._only_paths: set[LinkEnds] = set()  # with none failed; excluding one gains nothing

    def expect(self, network: Network | None) -> None:
        """Monitor this network's links, and keep what is known of those that stay."""
        all_ends = link_ends_of(network) if network else []
        if all_ends == list(self.by_ends):
            return
        for ends in self.by_ends.keys() - all_ends:
            self.liveness.stop(ends)
        self.by_ends = {ends: self.by_ends.get(ends) or MonitoredLink() for ends in all_ends}
        self._peers = peers_of(network) if network else {}
        self._only_paths = _only_paths(all_ends)

    def on_probe(self, receiver: SwitchPort, sender: SwitchPort) -> None:
        """Count an LLDP probe that came from the link's far port, or back as an echo."""
        peer = self._peers.get(receiver)
        if peer and sender in (receiver, peer):
            self.liveness.heard(sender)
            self.by_ends[min(receiver, peer), max(receiver, peer)].was_seen = True

    def is_congested(self, ends: LinkEnds) -> bool:
        return any(map(self.liveness.is_congested, ends))

    def reset(self, dpid: int) -> None:
        """Forget what a switch's links did, because another switch has taken its dpid."""
        for ends in self.by_ends:
            if dpid in (ends[0].dpid, ends[1].dpid):
                self.by_ends[ends] = MonitoredLink()
                self.liveness.stop(ends)

    def update(self) -> None:
        """Work out every link's status, and then its state."""
        for ends, link in self.by_ends.items():
            was_bad, link.status = link.status.is_bad, self._status(ends, link.status)
            if link.status.is_bad and not was_bad:
                self._count_failure(ends, link)
        bad = {ends for ends, link in self.by_ends.items() if link.status.is_bad}
        for ends, link in self.by_ends.items():
            if link.status is not LinkStatus.CHECKING:
                self._follow_status(ends, link, others_work=bad <= {ends})

    def matching(self, network: Network, test: Callable[[MonitoredLink], bool]) -> frozenset[int]:
        """Return the links that pass the test, by their index in any network, such as a plan's."""
        links = map(self.by_ends.get, link_ends_of(network))
        return frozenset(index for index, link in enumerate(links) if link and test(link))

    def removed_from(self, network: Network) -> frozenset[int]:
        """Return the links of an earlier network that the present one lacks."""
        return frozenset(range(len(network.links))) - self.matching(network, lambda _: True)

    def reachable_switches(self, over_bad_links: bool = False) -> set[int]:
        """Return the dpids of the connected switches, and of those that links join to them."""
        if all(at.dpid in self._registry.sessions for at in self._peers):
            return set(self._registry.sessions)
        components: UnionFind[int] = UnionFind()
        for (near, far), link in self.by_ends.items():
            if over_bad_links or not link.status.is_bad:
                components.union(near.dpid, far.dpid)
        roots = {components[dpid] for dpid in self._registry.sessions}
        return {dpid for dpid in list(components) if components[dpid] in roots}

    def parts(self, dpids: Iterable[int]) -> list[list[int]]:
        """Group switches by the working links that join them. The largest part comes first."""
        components: UnionFind[int] = UnionFind(dpids)
        for (near, far), link in self.by_ends.items():
            if not link.status.is_bad:
                components.union(near.dpid, far.dpid)
        return sorted(map(sorted, components.to_sets()), key=lambda part: (-len(part), part))

    def only_paths(self) -> set[LinkEnds]:
        """Return the working links whose failure would split the network further."""
        return _only_paths([ends for ends, x in self.by_ends.items() if not x.status.is_bad])

    def linked_switches(self) -> set[int]:
        """Return the dpids of the switches that have a working link."""
        working = (ends for ends, link in self.by_ends.items() if not link.status.is_bad)
        return {at.dpid for ends in working for at in ends}

    def silent_between_managed(self) -> list[LinkEnds]:
        """Return the silent links whose switches both answer, so that the link is at fault."""
        silent = (ends for ends, link in self.by_ends.items() if link.status is LinkStatus.SILENT)
        return [ends for ends in silent if all(self._registry.managed(at.dpid) for at in ends)]

    @property
    def awaits_first_probes(self) -> bool:
        links = self.by_ends.values()
        return any(x.status is LinkStatus.CHECKING and x.state is LinkState.NEW for x in links)

    def _status(self, ends: LinkEnds, last: LinkStatus) -> LinkStatus:
        if status := self._status_without_probes(ends, last):
            self.liveness.stop(ends)
            return status
        records = []
        for at, peer in (ends, ends[::-1]):
            if self._registry.managed(at.dpid):
                records.append(self.liveness.check(at, peer))
            else:
                self.liveness.stop([at])
        if any(record.is_silent for record in records):
            if any(map(self._foreign.filters_probes, ends)):
                return LinkStatus.UNCHECKED
            # Where no probe has ever passed, something filters them, and no link is to blame.
            return LinkStatus.SILENT if self._neighbours.ever_heard else LinkStatus.UNCHECKED
        if all(record.works for record in records):
            return LinkStatus.UP
        return LinkStatus.SILENT if last is LinkStatus.SILENT else LinkStatus.CHECKING

    def _status_without_probes(self, ends: LinkEnds, last: LinkStatus) -> LinkStatus | None:
        """Return a link's status where counting its probes is needless or impossible."""
        registry = self._registry
        sessions = {at: registry.sessions.get(at.dpid) for at in ends}
        if any(session and not session.ports.is_live(at.port) for at, session in sessions.items()):
            return LinkStatus.DOWN
        if not any(registry.managed(at.dpid) for at in ends):
            return last if last.is_bad else LinkStatus.UNCHECKED
        if any(self._neighbours.segment_of(at) not in ((), ends) for at in ends):
            return LinkStatus.MISCABLED
        for at, session in sessions.items():
            is_coming = at.dpid not in registry.ever_read and registry.is_awaited(at.dpid)
            is_deaf = session and not session.features.missing and not session.holds(PROBE_FLOW)
            if is_coming or is_deaf:
                return LinkStatus.UNCHECKED
        return None

    def _follow_status(self, ends: LinkEnds, link: MonitoredLink, others_work: bool) -> None:
        """Move a link to its next state. Damping applies only while it can be spared."""
        was_bad = link.state in (LinkState.HOLD_DOWN, LinkState.FAILED, LinkState.EXCLUDED)
        if link.status.is_bad != was_bad:
            link.changed_at = self._clock.now
            event = "is up" if was_bad else f"is {link.status.value}"
            self._record("link_up" if was_bad else "link_down", ends, event)
            if not link.is_damped:
                self._log(ends, event)
        hold_down = self._hold_down
        if link.is_damped and others_work:
            hold_down = max(hold_down, 1) * 2 ** (self._recent_failures(link) - 1)
        has_lasted = link.state is LinkState.NEW or self._clock.now >= link.changed_at + hold_down

        if link.status.is_bad:
            if link.is_excluded or (link.status.is_unnoticed and ends not in self._only_paths):
                link.state = LinkState.EXCLUDED
            elif link.has_failed or has_lasted or link.status.is_unnoticed:
                link.state = LinkState.FAILED
            else:
                link.state = LinkState.HOLD_DOWN
        elif link.is_excluded and others_work and not has_lasted:
            link.state = LinkState.RECOVERING
        elif link.status is LinkStatus.UP or link.state is not LinkState.NEW:
            link.state = LinkState.IN_USE

        if link.is_damped and not self._recent_failures(link):
            link.is_damped = False
            self._log(ends, "is steady again")

    def _count_failure(self, ends: LinkEnds, link: MonitoredLink) -> None:
        link.failures.append(self._clock.now)
        if self._recent_failures(link) >= _FLAPS_TO_DAMP and not link.is_damped:
            link.is_damped = True
            self._log(ends, "is flapping, so the tables follow it more slowly")

    def _recent_failures(self, link: MonitoredLink) -> int:
        return sum(when > self._clock.now - _FLAP_WINDOW_SECONDS for when in link.failures)

    def _record(self, kind: str, ends: LinkEnds, event: str) -> None:
        text = f"link {self._registry.link_name(ends)} {event}"
        self._history.record(kind, text, link_subject(ends))

    def _log(self, ends: LinkEnds, event: str) -> None:
        log.warning(f"link {self._registry.link_name(ends)} {event}")
