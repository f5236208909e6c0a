"""Decides which rules the switches should hold, and whether it is safe to change them now."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from sidestep.controller.observe.monitor import NetworkMonitor
from sidestep.controller.planning.compiled import CompiledPlan
from sidestep.tables.model.network import Network
from sidestep.tables.openflow.pipeline import destination_of, serves_all_destinations

from .desired import DesiredRules
from .selector import PlanSelector


class Decision(NamedTuple):
    """What the decide stage hands to the apply stage."""

    desired: DesiredRules
    may_replace_earlier_rules: bool  # those that switches had before they connected to us
    may_start_update: bool  # of the failover tables that frames are following


class Decider:
    """Makes a `Decision` of what the monitor has observed. It sends nothing to the switches."""

    def __init__(self, monitor: NetworkMonitor, selector: PlanSelector, flood_rate: int) -> None:
        self._monitor, self._selector, self._flood_rate = monitor, selector, flood_rate
        self.desired: DesiredRules | None = None  # as of the last decision
        self.awaited: list[int] = []  # dpids of the switches that hold up every new plan

    def decide(self, in_force: Sequence[CompiledPlan]) -> Decision | None:
        """Select a plan, and return the desired rules with what may be done about them.

        `in_force` are the plans that frames may be following. With no network, it returns None.
        """
        monitor, selector = self._monitor, self._selector
        if not (network := monitor.network):
            return None
        if monitor.is_discovering:
            selector.discard_if_network_is_gone()

        # After a restart, a plan for half the network would undo a good one. So a plan is selected
        # only once the switches have connected, and the links have been probed.
        self.awaited = self._awaited_switches(network)
        is_final = False
        if not self.awaited and (selector.is_static or not monitor.links.awaits_first_probes):
            are_empty = not selector.plan and not self._switches_hold_tables()
            is_final = selector.select(network, are_empty, monitor.is_discovering)
        selector.exclude_links()

        is_held_up = self.awaited or self.blocking_switches(in_force)
        return Decision(
            self._desired_rules(network),
            may_replace_earlier_rules=is_final and not monitor.ports.are_being_checked,
            may_start_update=selector.plan is not None and not is_held_up,
        )

    def blocking_switches(self, in_force: Sequence[CompiledPlan]) -> list[int]:
        """Return the switches that still forward frames, but have no session to update them by.

        While there is one, no switch is updated, since a frame could meet old and new tables. They
        block nothing if the current failures are more than the plan in force survives.
        """
        links, plan = self._monitor.links, self._selector.plan
        unmanageable = self._monitor.registry.unmanageable()
        if not unmanageable or not plan or not in_force or in_force[0].base is not plan.base:
            return []
        forwarding = unmanageable & links.linked_switches() & links.reachable_switches()
        if not forwarding or in_force[0].pairs_given_up or plan.excluded != in_force[0].excluded:
            return []
        weakest = min((claim.survives for _, _, claim in in_force[0].plan.claims()), default=0)
        return sorted(forwarding) if len(plan.failed) <= weakest else []

    def _awaited_switches(self, network: Network) -> list[int]:
        registry, reachable = self._monitor.registry, self._monitor.links.reachable_switches()
        return [
            dpid
            for dpid in (switch.dpid for switch in network.switches)
            if registry.is_awaited(dpid) and (dpid in reachable or dpid not in registry.ever_read)
        ]

    def _switches_hold_tables(self) -> bool:
        installed = (session.rules for session in self._monitor.registry.all_managed())
        flows = (flow for rules in installed if rules for flow in rules.flows.values())
        return any(destination_of(flow) or serves_all_destinations(flow) for flow in flows)

    def _desired_rules(self, network: Network) -> DesiredRules:
        """Return the desired rules. They are the same object until something changes."""
        last, plan, ports = self.desired, self._selector.plan, self._monitor.ports
        if (
            last
            and last.network is network
            and last.plan is plan
            and last.flooded_switches == ports.flooded_switches
        ):
            return last
        self.desired = DesiredRules(network, plan, self._monitor.topology, ports, self._flood_rate)
        return self.desired
