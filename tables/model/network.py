"""The network model: switches, links and hosts, which are identified by their index."""

from __future__ import annotations

import math
import unicodedata
from collections.abc import Container, Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property

from sidestep.tables.errors import InputError
from sidestep.tables.suggestions import suggestion

from .hosts import Host
from .shaping import UNSHAPED, Shaping

MAX_PORT = 0xFEFF  # the highest number that Open vSwitch gives a port
LOCAL_PORT = 0xFFFFFFFE  # OFPP_LOCAL, by which a switch's own machine is a host
_MAX_HOPS = 63  # as far as the usual loop guard lets a frame go


@dataclass(frozen=True)
class Switch:
    """An OpenFlow switch, with its name and its datapath id."""

    name: str
    dpid: int
    position: tuple[float, float] | None = field(default=None, compare=False)  # east and north

    @property
    def hex_dpid(self) -> str:
        return f"{self.dpid:016x}"


@dataclass(frozen=True)
class Link:
    """A cable between two switch ports. It fails in both directions at once."""

    switch: int
    port: int
    peer: int
    peer_port: int
    weight: float = 1.0
    risks: tuple[str, ...] = ()  # the shared-risk groups that it is in
    capacity: float | None = field(default=None, compare=False)  # not saved in a plan
    shaping: Shaping = field(default=UNSHAPED, compare=False)
    km: float | None = field(default=None, compare=False)  # not saved in a plan


@dataclass(frozen=True)
class Arc:
    """One direction of a link. Link `n` has the arcs `2n` and `2n + 1`."""

    id: int
    link: int
    tail: int
    tail_port: int
    head: int
    head_port: int

    @property
    def reverse_id(self) -> int:
        """The id of the same link's other direction."""
        return self.id ^ 1


@dataclass(frozen=True)
class Demand:
    """The volume of traffic from one switch to another, in any unit."""

    source: int
    destination: int
    volume: float


@dataclass(frozen=True)
class Network:
    """Switches, links and hosts. Parallel links and disconnected parts are allowed."""

    name: str
    switches: tuple[Switch, ...]
    links: tuple[Link, ...]
    hosts: tuple[Host, ...]
    demands: tuple[Demand, ...] = field(default=(), compare=False)  # not saved in a plan

    def __post_init__(self) -> None:
        if not self.switches:
            raise InputError("the network has no switches")
        for name in (self.name, *(x.name for x in self.switches + self.hosts), *self.groups):
            if not name or not name.isprintable():
                raise InputError(f"the name {name!r} is empty or has control characters")
        _require_unique("switch name", (switch.name for switch in self.switches))
        _require_unique("dpid", (switch.hex_dpid for switch in self.switches))
        for switch in self.switches:
            if not 0 < switch.dpid < 2**64:
                raise InputError(f"the dpid of switch {switch.name} is out of range")
        self._check_ports()
        self._check_hosts()

    def __hash__(self) -> int:
        """Hash only a few fields, since caches ask once for each block and destination."""
        return hash((len(self.switches), len(self.links), self.links[-1:]))

    def _check_ports(self) -> None:
        ends = [(arc.tail, arc.tail_port) for arc in self.arcs]
        local = {(host.switch, host.port) for host in self.hosts if host.port == LOCAL_PORT}
        local.difference_update(ends)
        ends += {(host.switch, host.port) for host in self.hosts}
        for switch, port in ends:
            if not 0 <= switch < len(self.switches):
                raise InputError(f"a link or host names switch {switch}, which does not exist")
            if not 1 <= port <= MAX_PORT and (switch, port) not in local:
                raise InputError(f"port {port} of {self.name_of(switch)} is not in 1..{MAX_PORT}")
        _require_unique("port", (f"{self.name_of(switch)}:{port}" for switch, port in ends))
        for link in self.links:
            if link.switch == link.peer:
                raise InputError(f"a link joins {self.name_of(link.switch)} to itself")
            if not 0 <= link.weight < math.inf:
                ends_text = f"{self.name_of(link.switch)} -- {self.name_of(link.peer)}"
                raise InputError(f"the weight of {ends_text} is {link.weight}, not 0 or more")

    def _check_hosts(self) -> None:
        _require_unique("host name", (host.name for host in self.hosts))
        _require_unique("IP address", (each for host in self.hosts for each in host.addresses))
        _require_unique("prefix", (each for host in self.hosts for each in host.prefixes))
        # Hosts that share a MAC are told apart by their IPv4 addresses, so they can have no other.
        _require_unique("MAC", (host.mac for host in self.hosts if host.ipv6 or host.prefixes))
        bare = {host.mac for host in self.hosts if not host.addresses}
        _require_unique("MAC", (host.mac for host in self.hosts if host.mac in bare))
        _require_unique(
            "MAC", (f"{x.mac} at {self.name_of(x.switch)}:{x.port}" for x in self.hosts)
        )

    @cached_property
    def arcs(self) -> tuple[Arc, ...]:
        """Both directions of every link, indexed by arc id."""
        arcs = []
        for index, link in enumerate(self.links):
            near, far = (link.switch, link.port), (link.peer, link.peer_port)
            arcs += [Arc(2 * index, index, *near, *far), Arc(2 * index + 1, index, *far, *near)]
        return tuple(arcs)

    @cached_property
    def ports(self) -> tuple[dict[int, Arc], ...]:
        """For each switch, the arc that leaves by each of its link ports."""
        ports: tuple[dict[int, Arc], ...] = tuple({} for _ in self.switches)
        for arc in self.arcs:
            ports[arc.tail][arc.tail_port] = arc
        return ports

    @cached_property
    def costs(self) -> tuple[int, ...]:
        """Each link's weight as a positive integer, so that sums are exact. Hops break ties."""
        return tuple(int(Fraction(str(link.weight)) * self.unit_cost) + 1 for link in self.links)

    @cached_property
    def unit_cost(self) -> int:
        """The cost that a weight of 1 adds. It is more than the hops of any path."""
        weights = {Fraction(str(link.weight)) for link in self.links}
        return len(self.switches) * math.lcm(*(weight.denominator for weight in weights))

    @cached_property
    def capacities(self) -> tuple[float, ...]:
        """Each link's capacity, or nothing unless all have one."""
        known = tuple(link.capacity for link in self.links if link.capacity)
        return known if len(known) == len(self.links) else ()

    @cached_property
    def longest_delay(self) -> float:
        """An upper bound, in seconds, on the delay of a walk that takes no link twice."""
        delays = sorted((link.shaping.delay_ms for link in self.links), reverse=True)
        at_the_ends = 2 * max((host.shaping.delay_ms for host in self.hosts), default=0)
        return (sum(delays[:_MAX_HOPS]) + at_the_ends) / 1000

    @cached_property
    def groups(self) -> dict[str, tuple[int, ...]]:
        """The links of each shared-risk group, in the order of the groups' names."""
        members: dict[str, list[int]] = {}
        for index, link in enumerate(self.links):
            for name in link.risks:
                members.setdefault(name, []).append(index)
        return {name: tuple(members[name]) for name in sorted(members)}

    @cached_property
    def index_by_name(self) -> dict[str, int]:
        return {switch.name: index for index, switch in enumerate(self.switches)}

    def arcs_from(self, switch: int) -> Iterable[Arc]:
        return self.ports[switch].values()

    def links_at(self, switch: int) -> tuple[int, ...]:
        return tuple(arc.link for arc in self.arcs_from(switch))

    def links_in(self, group: str) -> tuple[int, ...]:
        """Return the links of a shared-risk group, or refuse an unknown name."""
        name = unicodedata.normalize("NFC", group)
        if name not in self.groups:
            known = f"; it has {', '.join(self.groups)[:200] or 'none'}"
            hint = suggestion(name, list(self.groups), known)
            raise InputError(f"{self.name} has no shared-risk group {group!r}{hint}")
        return self.groups[name]

    def links_down(
        self, links: Iterable[int] = (), switches: Iterable[int] = (), groups: Iterable[str] = ()
    ) -> frozenset[int]:
        """Return all links that are down when these links, switches and shared-risk groups fail."""
        return frozenset(links).union(*map(self.links_at, switches), *map(self.links_in, groups))

    def require_groups(self) -> None:
        """Raise an `InputError` if the network has no shared-risk groups."""
        if not self.groups:
            raise InputError(
                f"{self.name} has no shared-risk groups; give its links a 'risk' attribute, or "
                "name a file with --risks"
            )

    def with_groups(self, groups: Mapping[str, Iterable[int]]) -> Network:
        """Return the network with links added to shared-risk groups, which are given by name."""
        risks = [set(link.risks) for link in self.links]
        for name, members in groups.items():
            for link in members:
                risks[link].add(name)
        links = (replace(x, risks=tuple(sorted(names))) for x, names in zip(self.links, risks))
        return replace(self, links=tuple(links))

    def without(self, links: Container[int]) -> Network:
        """Return the network without these links. The others keep their ports, but not their
        indices.
        """
        return replace(self, links=tuple(x for at, x in enumerate(self.links) if at not in links))

    def cost_of(self, arcs: Iterable[Arc]) -> int:
        return sum(self.costs[arc.link] for arc in arcs)

    def hosts_on(self, switch: int) -> list[int]:
        """Return the indices of a switch's hosts."""
        return [index for index, host in enumerate(self.hosts) if host.switch == switch]

    def name_of(self, switch: int) -> str:
        return self.switches[switch].name

    def switch_named(self, name: str) -> int:
        """Return a switch's index, or refuse the name and suggest a similar one."""
        for spelling in (name, unicodedata.normalize("NFC", name)):
            if spelling in self.index_by_name:
                return self.index_by_name[spelling]
        hint = suggestion(name, list(self.index_by_name), f"; one is called {self.name_of(0)!r}")
        raise InputError(f"{self.name} has no switch {name!r}{hint}")

    def host_named(self, name: str) -> int:
        """Return a host's index. A switch's name stands for its first host."""
        names = [host.name for host in self.hosts]
        if name in names and name not in self.index_by_name:
            return names.index(name)
        if not (hosts := self.hosts_on(self.switch_named(name))):
            raise InputError(f"the switch {name} has no host")
        return hosts[0]


def port_text(port: int) -> str:
    """Return a port as `ovs-ofctl` writes it."""
    return "LOCAL" if port == LOCAL_PORT else str(port)


def _require_unique(what: str, values: Iterable[Hashable]) -> None:
    seen = set()
    for value in values:
        if value in seen:
            raise InputError(f"the {what} {value} is used twice")
        seen.add(value)
