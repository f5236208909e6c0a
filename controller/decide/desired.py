"""The rules that the switches should hold."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import cached_property

from sidestep.controller.observe.drops import counting_flows
from sidestep.controller.observe.end_to_end.frames import probe_flows
from sidestep.controller.observe.hosts.port_roles import PortRoles
from sidestep.controller.observe.packet_in_flows import PACKET_IN_FLOWS
from sidestep.controller.observe.topology.source import TopologySource
from sidestep.controller.planning.compiled import CompiledPlan
from sidestep.controller.switches.session import SwitchSession
from sidestep.tables.model.network import Network
from sidestep.tables.openflow import pipeline
from sidestep.tables.openflow.edge import EdgeCompiler, Routes
from sidestep.tables.openflow.failover import FailoverFlows
from sidestep.tables.openflow.pipeline import Drop, TableId
from sidestep.tables.openflow.rules import Flow, FlowKey, uses_extensions


class DesiredRules:
    """Joins the current hosts with the selected plan, which may be for an earlier network."""

    def __init__(
        self,
        network: Network,
        plan: CompiledPlan | None,
        topology: TopologySource,
        ports: PortRoles,
        flood_rate: int,
    ) -> None:
        self.network, self.plan, self.flooded_switches = network, plan, ports.flooded_switches
        self._topology, self._ports, self._flood_rate = topology, ports, flood_rate
        self._index = {switch.dpid: index for index, switch in enumerate(network.switches)}
        self._routes = plan.routes if plan else None

    def flows(self, session: SwitchSession) -> dict[FlowKey, Flow]:
        """Return all flows of one switch, for its ports as they are now."""
        switch, ports = self._index[session.dpid], self._ports.of_switch[session.dpid]
        failover = self._failover(session) or FailoverFlows()
        edge = self._edge.flows(switch, failover, ports.flooded)
        if not session.features.has_extensions:  # the controller then relays its broadcasts
            edge = (flow for flow in edge if not uses_extensions(flow))
        hosts = (self.network.hosts[at] for at in self.network.hosts_on(switch))
        has_waypoints = self._routes is not None and session.dpid in self._routes.with_waypoints
        flows = (
            *edge,
            *failover.flows,
            *PACKET_IN_FLOWS,
            *probe_flows(hosts, failover.ports, has_waypoints),
            *counting_flows(ports.all, self.network.ports[switch]),
            *self._topology.own_flows(self.network, switch),
            *_blocking(TableId.METER, pipeline.BASE_PRIORITY + 1, ports.looped),
            *_blocking(TableId.ADMIT, pipeline.ADMIT_PRIORITY + 2, ports.miscabled),
        )
        highest_meter = session.features.highest_meter
        return {x.key: x for x in flows if not x.meter or x.meter.id <= highest_meter}

    def is_plainly_same(self, other: DesiredRules, session: SwitchSession) -> bool:
        """Say whether both have a switch's rules from the same objects, as most do after a cut."""
        return (
            self.network is other.network
            and self._routes is other._routes
            and self.flooded_switches == other.flooded_switches
            and self._failover(session) is other._failover(session)
        )

    @cached_property
    def _edge(self) -> EdgeCompiler:
        routes = self._routes or Routes()
        return EdgeCompiler(self.network, routes, self._flood_rate, self.flooded_switches)

    def _failover(self, session: SwitchSession) -> FailoverFlows | None:
        return self.plan.failover.get(session.dpid) if self.plan else None


def _blocking(stage: TableId, priority: int, ports: Iterable[int]) -> Iterator[Flow]:
    return (pipeline.drop_flow(stage, priority, {"in_port": port}, Drop.STRAY) for port in ports)
