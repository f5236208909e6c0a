"""The rules that the switches should hold."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import cached_property

from sidestep.controller.fabric.drops import counting_flows
from sidestep.controller.fabric.hosts.ports import Ports
from sidestep.controller.fabric.inventory import Inventory
from sidestep.controller.fabric.punts import CHECKING_FLOWS
from sidestep.controller.planning.tables import Tables
from sidestep.controller.switches.session import Session
from sidestep.tables.model.network import Network
from sidestep.tables.openflow.edge import EdgeCompiler, Routes
from sidestep.tables.openflow.failover import Failover
from sidestep.tables.openflow.pipeline import ADMIT_PRIORITY, BASE_PRIORITY, Drop, Stage, dropping
from sidestep.tables.openflow.rules import Flow, FlowKey


class Target:
    """Today's hosts on the latest tables, which may be for an earlier state of the network."""

    def __init__(
        self,
        network: Network,
        tables: Tables | None,
        inventory: Inventory,
        ports: Ports,
        flood_rate: int,
    ) -> None:
        self.network, self.tables, self.flooded = network, tables, ports.flooded_switches
        self._inventory, self._ports = inventory, ports
        self._index = {switch.dpid: index for index, switch in enumerate(network.switches)}
        self._routes, self._flood_rate = tables.routes if tables else None, flood_rate

    @cached_property
    def _edge(self) -> EdgeCompiler:
        return EdgeCompiler(self.network, self._routes or Routes(), self._flood_rate, self.flooded)

    def asks_the_same(self, other: Target, session: Session) -> bool:
        """Say so where that is quick to see, as it is for most switches after a repair."""
        return (
            self.network is other.network
            and self._routes is other._routes
            and self.flooded == other.flooded
            and self._failover(session) is other._failover(session)
        )

    def _failover(self, session: Session) -> Failover | None:
        return self.tables.failover.get(session.dpid) if self.tables else None

    def flows(self, session: Session) -> dict[FlowKey, Flow]:
        """They are for the switch's ports as those are now."""
        switch, ports = self._index[session.dpid], self._ports.of_switch[session.dpid]
        failover = self._failover(session) or Failover()
        flows = (
            *self._edge.flows(switch, failover, ports.flooded),
            *failover.flows,
            *CHECKING_FLOWS,
            *counting_flows(ports.all, self.network.ports[switch]),
            *self._inventory.own_flows(self.network, switch),
            *_blocking(Stage.METER, BASE_PRIORITY + 1, ports.looped),
            *_blocking(Stage.ADMIT, ADMIT_PRIORITY + 2, ports.miscabled),
        )
        return {x.key: x for x in flows if not x.meter or x.meter.id <= session.highest_meter}


def _blocking(stage: Stage, priority: int, ports: Iterable[int]) -> Iterator[Flow]:
    return (dropping(stage, priority, {"in_port": port}, Drop.STRAY) for port in ports)
