"""What a topology from a file and a discovered one have in common."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator

from sidestep.controller.clock import Clock
from sidestep.controller.observe.hosts.tracker import HostTracker
from sidestep.controller.observe.links.neighbours import LldpNeighbours
from sidestep.controller.observe.links.states import LinkMonitor
from sidestep.controller.switches.registry import SwitchRegistry
from sidestep.controller.switches.session import SwitchSession
from sidestep.controller.wire.frames import HostFrame
from sidestep.controller.wire.messages import SwitchPort
from sidestep.tables.model.network import Network
from sidestep.tables.openflow.rules import Flow

_HOST_ON_LINK_SECONDS = 60  # for so long after its last frame, it is reported


class TopologySource(ABC):
    """Says which switches, links and hosts the network has, whether they work or not."""

    hosts: HostTracker | None  # None unless hosts are learnt

    def __init__(
        self, registry: SwitchRegistry, neighbours: LldpNeighbours, links: LinkMonitor, clock: Clock
    ) -> None:
        self._registry, self._neighbours = registry, neighbours
        self._links, self._clock = links, clock
        self._peers: dict[SwitchPort, SwitchPort] = {}  # each link, from both ends
        self._hosts_on_links: dict[SwitchPort, tuple[str, float]] = {}  # the last MAC, and when

    @abstractmethod
    def network(self) -> Network | None:
        """Return the network. It is the same object until something changes."""

    @abstractmethod
    def own_flows(self, network: Network, switch: int) -> Iterable[Flow]:
        """Return the flows by which a switch reports hosts, and stores what has been learnt."""

    @abstractmethod
    def restore(self, session: SwitchSession, overwrite: bool) -> None:
        """Take up the state that is stored on a switch. With `overwrite`, it wins over ours."""

    @abstractmethod
    def admit(self, at: SwitchPort, frame: HostFrame) -> bool:
        """Note a sender that its switch has no flow for, and say whether it may be served."""

    @abstractmethod
    def expire(self) -> None:
        """Forget what has been gone for long enough."""

    def port_of(self, mac: str) -> SwitchPort | None:
        return self.hosts.port_of(mac) if self.hosts else None

    def on_host_on_link(self, at: SwitchPort, frame: HostFrame) -> None:
        """Note a broadcast that came in over a link, and that no switch can have sent."""
        self._hosts_on_links[at] = frame.mac, self._clock.now

    def problems(self) -> Iterator[str]:
        """Yield what the operator should put right."""
        oldest = self._clock.now - _HOST_ON_LINK_SECONDS
        self._hosts_on_links = {at: x for at, x in self._hosts_on_links.items() if x[1] >= oldest}
        for at, (mac, _) in sorted(self._hosts_on_links.items()):
            yield (
                f"the host {mac} is on the link at {self._registry.port_name(at)}, and cannot be "
                "served there; give it a port of its own"
            )
