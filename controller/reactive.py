"""The baseline that fast failover is measured against: repair by the controller alone.

It is as quick as such a repair can be made here. It waits for nothing, proves nothing, and sends
one flow for each next hop that changes, so packets may loop or be lost meanwhile.
"""

from __future__ import annotations

from collections import defaultdict
from typing import Any

from sidestep.tables.model.distances import next_hops
from sidestep.tables.model.network import Arc
from sidestep.tables.openflow.pipeline import (
    ABOVE_ENTRIES,
    Stage,
    destination_mark,
    switch_numbers,
)
from sidestep.tables.openflow.rules import Flow, Output

from .core import Controller
from .wire.messages import AddFlow, Channel, Port

_PRIORITY = 2 * ABOVE_ENTRIES  # above the guard's flows, so one serves all frames


class ReactiveController(Controller):
    """Installs a plan of the scheme `shortest`, and from then on only answers ports that change."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        assert self.tables
        self._network = network = self.tables.plan.network
        self._numbers = switch_numbers(network)
        self._trees = {root: next_hops(network, root) for root in self.tables.plan.tables}
        self._failed: frozenset[int] = frozenset()
        self._is_installed = False

    def tick(self, real_time: float) -> None:
        if not self._is_installed:
            super().tick(real_time)

    def _review(self) -> None:
        super()._review()
        is_complete = len(self.rollout.progress) == len(self._network.switches)
        self._is_installed = is_complete and self.rules_are_current
        if self._is_installed:
            self._repair()

    def port_changed(self, channel: Channel, port: Port, is_deleted: bool) -> None:
        session = self.roster.on(channel)
        if not session or not self._is_installed:
            return super().port_changed(channel, port, is_deleted)
        session.update_port(port)
        self._repair()

    def _repair(self) -> None:
        network = self._network
        failed = frozenset(arc.link for arc in network.arcs if not self._is_live(arc))
        before, self._failed = self._failed, failed
        changes: defaultdict[int, list[AddFlow]] = defaultdict(list)
        for root, old in self._trees.items() if failed != before else ():
            if before - failed or any(arc.link in failed for arc in old.values()):
                new = self._trees[root] = next_hops(network, root, failed)
                for switch in {*old, *new}:
                    if old.get(switch) != new.get(switch):
                        changes[switch].append(AddFlow(self._flow(root, new.get(switch))))
        for switch, requests in changes.items():
            if target := self.roster.sessions.get(network.switches[switch].dpid):
                target.tell(requests)

    def _is_live(self, arc: Arc) -> bool:
        session = self.roster.sessions.get(self._network.switches[arc.tail].dpid)
        return session is not None and session.is_live(arc.tail_port)

    def _flow(self, root: int, arc: Arc | None) -> Flow:
        actions = (Output(arc.tail_port),) if arc else ()
        mark = destination_mark(self._numbers[root])
        return Flow(Stage.UNTOUCHED, _PRIORITY, {"metadata": mark}, actions)
