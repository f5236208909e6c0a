"""Tells edge ports from links and loops. Flooding into an unknown link or loop would never end."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from enum import Enum, auto

from networkx.utils import UnionFind

from sidestep.controller.clock import Clock
from sidestep.controller.observe.links.neighbours import LldpNeighbours, Segment
from sidestep.controller.observe.links.states import peers_of
from sidestep.controller.observe.packet_in_flows import PROBE_FLOW
from sidestep.controller.switches.registry import SwitchRegistry
from sidestep.controller.switches.session import SwitchSession
from sidestep.controller.wire.messages import SwitchPort
from sidestep.tables.model.network import LOCAL_PORT, Network, port_text

_PROBE_TIMEOUT_SECONDS = 0.15
_SETTLE_SECONDS = 2  # every link is a segment first, until probes have passed both ways


class PortRole(Enum):
    """What a switch port leads to."""

    LINK = auto()
    UNCHECKED = auto()  # no LLDP probe has yet shown that it is no link
    LOOPED = auto()  # it reaches another switch port, which serves whatever is between them
    EDGE = auto()  # it may have hosts


@dataclass(frozen=True)
class PortSets:
    """All that one switch's rules need to know of its ports."""

    all: frozenset[int]
    flooded: frozenset[int]  # broadcasts go out of these
    looped: frozenset[int]
    miscabled: frozenset[int]  # a frame that met no failure has no guard, and could circle there


class PortRoles:
    """Gives each port its role, and says which ports get broadcasts."""

    def __init__(self, registry: SwitchRegistry, neighbours: LldpNeighbours, clock: Clock) -> None:
        self._registry, self._neighbours, self._clock = registry, neighbours, clock
        self.of_switch: dict[int, PortSets] = {}  # by dpid; they outlast a connection
        self.are_being_checked = False  # some port has never been checked
        self._probed_at: dict[SwitchPort, float] = {}  # until the switch has sent those probes
        self._checked_at: dict[SwitchPort, float] = {}
        self._ever_checked: set[SwitchPort] = set()  # one that flaps stays flooded
        self._segments_since: dict[Segment, float] = {}  # those that are no links
        self._network: Network | None = None
        self._peers: dict[SwitchPort, SwitchPort] = {}
        self._host_ports: set[SwitchPort] = set()
        self._components: UnionFind[int] = UnionFind()

    @property
    def flooded_switches(self) -> frozenset[int]:
        return frozenset(dpid for dpid, ports in self.of_switch.items() if ports.flooded)

    def expect_probes(self, sessions: Iterable[SwitchSession]) -> None:
        """Count the ports as checked once the probes just sent have had time to come back."""
        for session in filter(_hears_probes, sessions):
            for at in (SwitchPort(session.dpid, port) for port in session.ports):
                if at not in self._checked_at:
                    self._probed_at.setdefault(at, self._clock.now)

    def check_again(self, at: SwitchPort) -> None:
        """Count a port as unchecked, because its cable may lead elsewhere now."""
        self._probed_at.pop(at, None)
        self._checked_at.pop(at, None)

    def reset(self, dpid: int) -> None:
        self._ever_checked = {at for at in self._ever_checked if at.dpid != dpid}

    def are_joined(self, dpid: int, other: int) -> bool:
        """Say whether links join two switches. If not, they are separate LANs."""
        return bool(self._components[dpid] == self._components[other])

    def role_of(self, at: SwitchPort) -> PortRole:
        if at in self._peers:
            return PortRole.LINK
        if self._is_looped(at):
            return PortRole.LOOPED
        return PortRole.EDGE if self._is_checked(at) else PortRole.UNCHECKED

    def update(self, network: Network, learns_hosts: bool) -> None:
        """Work out `of_switch` anew."""
        if network is not self._network:
            self._follow(network)
        for at, time in list(self._probed_at.items()):
            if self._registry.are_caught_up([at], time):
                del self._probed_at[at]
                self._checked_at[at] = self._clock.now + _PROBE_TIMEOUT_SECONDS
        looped, miscabled = set(), set()
        for segment in self._neighbours.segments():
            for at in segment:
                if at in self._peers and set(segment) != {at, self._peers[at]}:
                    miscabled.add(at)
                elif at not in self._peers and self._is_looped(at):
                    looped.add(at)
        self._follow_segments()
        flooded = set(self._host_ports)
        if learns_hosts:  # a silent host may be behind any port
            flooded |= self._checked_ports() - self._peers.keys()
        by_switch = [_by_switch(ports) for ports in (flooded - looped, looped, miscabled)]
        before, self.of_switch = self.of_switch, {}
        for dpid in (switch.dpid for switch in network.switches):
            session = self._registry.sessions.get(dpid)
            if session or dpid not in before:
                subsets = (frozenset(subset.get(dpid, ())) for subset in by_switch)
                ports = frozenset(session.ports if session else ())
                self.of_switch[dpid] = PortSets(ports, *subsets)
            else:
                self.of_switch[dpid] = before[dpid]

    def blocked_host_ports(self) -> list[SwitchPort]:
        """Return the hosts' ports that are up, and that somebody has told to pass no frames."""
        return [at for at in sorted(self._host_ports) if self._blocked_at(at)]

    def problems(self) -> Iterator[str]:
        for at in sorted({*self._host_ports, *self._peers}):
            for verb in self._blocked_at(at):
                ports = self._registry.sessions[at.dpid].ports
                remedy = ports.ofctl_command("mod-port", port_text(at.port), verb)
                yield (
                    f"{self._registry.port_name(at)} is set to no-{verb}, so it drops frames; "
                    f"to undo that: {remedy}"
                )
        for segment, since in self._segments_since.items():
            if not self._registry.are_caught_up(segment, since + _SETTLE_SECONDS):
                continue
            first, *others = map(self._registry.port_name, segment)
            hears = self._neighbours.hears
            if len(segment) == 2 and hears(*segment) != hears(*reversed(segment)):
                yield f"LLDP probes pass only one way between {first} and {others[0]}"
            else:
                yield (
                    f"{', '.join([first, *others[:-1]])} and {others[-1]} are joined by a shared "
                    f"segment or a cable that is no link; only {first} serves hosts there"
                )

    def _blocked_at(self, at: SwitchPort) -> tuple[str, ...]:
        if not self._registry.may_carry(at):
            return ()
        return self._registry.sessions[at.dpid].ports[at.port].blocked

    def _follow_segments(self) -> None:
        """Note since when each segment has been no link, although its switches can hear probes."""
        before, self._segments_since = self._segments_since, {}
        for segment in self._neighbours.segments():
            if not self._peers.keys().isdisjoint(segment):
                continue
            if segment in before:
                self._segments_since[segment] = before[segment]
            elif all(_hears_probes(self._registry.managed(at.dpid)) for at in segment):
                self._segments_since[segment] = self._clock.now

    def _follow(self, network: Network) -> None:
        self._network, self._peers = network, peers_of(network)
        dpids = [switch.dpid for switch in network.switches]
        self._host_ports = {SwitchPort(dpids[host.switch], host.port) for host in network.hosts}
        self._components = UnionFind()
        for near, far in self._peers.items():
            self._components.union(near.dpid, far.dpid)

    def _is_looped(self, at: SwitchPort) -> bool:
        """Say whether another port serves this one's segment: a link's, or else the lowest."""
        segment = self._neighbours.segment_of(at)
        return bool(segment) and (at != segment[0] or not self._peers.keys().isdisjoint(segment))

    def _checked_ports(self) -> set[SwitchPort]:
        """Return the ports that have ever been checked, and note whether any are left."""
        sessions = self._registry.sessions.values()
        ports = {SwitchPort(session.dpid, port) for session in sessions for port in session.ports}
        self._ever_checked = {x for x in ports if x in self._ever_checked or self._is_checked(x)}
        waiting = (self._registry.managed(at.dpid) for at in ports - self._ever_checked)
        self.are_being_checked = any(each and each.holds(PROBE_FLOW) for each in waiting)
        local_is_down = (x.dpid for x in sessions if not x.ports.may_carry(LOCAL_PORT))
        return self._ever_checked - {SwitchPort(dpid, LOCAL_PORT) for dpid in local_is_down}

    def _is_checked(self, at: SwitchPort) -> bool:
        return at in self._checked_at and self._clock.now >= self._checked_at[at]


def _hears_probes(session: SwitchSession | None) -> bool:
    return session is not None and session.holds(PROBE_FLOW) and not session.is_writing


def _by_switch(ports: Iterable[SwitchPort]) -> dict[int, list[int]]:
    numbers: dict[int, list[int]] = {}
    for at in ports:
        numbers.setdefault(at.dpid, []).append(at.port)
    return numbers
