"""The rules that the switches should hold."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from sidestep.tables.network import Network
from sidestep.tables.openflow.edge import Edge, Routes
from sidestep.tables.openflow.failover import Failover, compile_failover
from sidestep.tables.openflow.rules import Flow, FlowKey
from sidestep.tables.plan import Plan

from .fabric.inventory import Inventory


@dataclass(frozen=True, eq=False)
class Tables:
    """A plan, with the costly part of its compilation done."""

    plan: Plan
    routes: Routes
    failover: Mapping[int, Failover]  # by dpid

    @staticmethod
    def of(plan: Plan) -> Tables:
        dpids = (switch.dpid for switch in plan.network.switches)
        return Tables(plan, Routes.of(plan), dict(zip(dpids, compile_failover(plan))))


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
