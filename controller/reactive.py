"""The baseline that fast failover is measured against: repair by the controller alone.

It is as quick as such a repair can be made here. It waits for nothing, proves nothing, and sends
one flow for each next hop that changes, so packets may loop or be lost meanwhile.
"""

from __future__ import annotations

from collections import defaultdict
from typing import Any

from sidestep.tables.model.distances import next_hops
from sidestep.tables.model.network import Arc
from sidestep.tables.openflow import pipeline
from sidestep.tables.openflow.pipeline import TableId
from sidestep.tables.openflow.rules import Flow, Output

from .core import Controller
from .wire.messages import AddFlow, Channel, PortDescription

_PRIORITY = 2 * pipeline.ABOVE_ENTRIES  # above the guard's flows, so one serves all frames


class ReactiveController(Controller):
    """Installs a plan of the scheme `shortest`, and from then on only answers ports that change."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        assert self.selector.plan
        plan = self.selector.plan.plan
        self._network, self._registry = plan.network, self.monitor.registry
        self._numbers = pipeline.switch_numbers(plan.network)
        self._trees = {root: next_hops(plan.network, root) for root in plan.tables}
        self._failed: frozenset[int] = frozenset()
        self._is_installed = False

    def tick(self, real_time: float) -> None:
        if not self._is_installed:
            super().tick(real_time)

    def _run_cycle(self) -> None:
        super()._run_cycle()
        is_complete = len(self.updater.switches) == len(self._network.switches)
        self._is_installed = is_complete and self.rules_are_current
        if self._is_installed:
            self._repair()

    def on_port_status(self, channel: Channel, port: PortDescription, is_deleted: bool) -> None:
        session = self._registry.session_on(channel)
        if not session or not self._is_installed:
            return super().on_port_status(channel, port, is_deleted)
        session.ports.record(port)
        self._repair()

    def _repair(self) -> None:
        """Compute shortest paths round the failed links, and send the next hops that change."""
        network = self._network
        failed = frozenset(arc.link for arc in network.arcs if not self._is_live(arc))
        before, self._failed = self._failed, failed
        if failed == before:
            return
        changes: defaultdict[int, list[AddFlow]] = defaultdict(list)
        for root, old in self._trees.items():
            if before - failed or any(arc.link in failed for arc in old.values()):
                new = self._trees[root] = next_hops(network, root, failed)
                for switch in {*old, *new}:
                    if old.get(switch) != new.get(switch):
                        changes[switch].append(AddFlow(self._flow(root, new.get(switch))))
        for switch, requests in changes.items():
            if session := self._registry.sessions.get(network.switches[switch].dpid):
                session.send(requests)

    def _is_live(self, arc: Arc) -> bool:
        session = self._registry.sessions.get(self._network.switches[arc.tail].dpid)
        return session is not None and session.ports.is_live(arc.tail_port)

    def _flow(self, root: int, arc: Arc | None) -> Flow:
        actions = (Output(arc.tail_port),) if arc else ()
        mark = pipeline.destination_metadata(self._numbers[root])
        return Flow(TableId.PRIMARY, _PRIORITY, {"metadata": mark}, actions)
