"""The rules that the switches should hold."""

from __future__ import annotations

from sidestep.controller.fabric.inventory import Inventory
from sidestep.controller.planning.tables import Tables
from sidestep.tables.model.network import Network
from sidestep.tables.openflow.edge import Edge, Routes
from sidestep.tables.openflow.failover import Failover
from sidestep.tables.openflow.rules import Flow, FlowKey


class Target:
    """Today's hosts on the latest tables, which may be for an earlier state of the network."""

    def __init__(self, network: Network, tables: Tables | None, inventory: Inventory) -> None:
        self.network, self.tables, self._inventory = network, tables, inventory
        self._index = {switch.dpid: index for index, switch in enumerate(network.switches)}
        self._edge = Edge(network, tables.routes if tables else Routes(), strict=inventory.learns)

    def flows(self, dpid: int) -> dict[FlowKey, Flow]:
        switch = self._index[dpid]
        failover = (self.tables and self.tables.failover.get(dpid)) or Failover()
        flows = (
            *self._edge.flows(switch, failover),
            *failover.flows,
            *self._inventory.own_flows(self.network, switch),
        )
        return {flow.key: flow for flow in flows}
