"""Checks that each link carries every frame that a detour makes. OpenFlow does not report that."""

from __future__ import annotations

import logging
from collections import Counter
from collections.abc import Callable, Iterator

from sidestep.controller.switches.registry import SwitchRegistry
from sidestep.controller.wire.frames import CONTROLLER_MAC
from sidestep.controller.wire.messages import PacketOut, SwitchPort
from sidestep.controller.wire.probes import LldpProbe, LldpSigner
from sidestep.tables.model.plan import Plan
from sidestep.tables.openflow.compiler import extra_bytes

from .states import LinkEnds, LinkMonitor, LinkStatus

log = logging.getLogger(__name__)

_HEADER_BYTES, _TAG_BYTES = 14, 4
_ROUNDS_TRUSTED = 10
_TRIES = 3


class _FrameCheck:
    """Sends one kind of frame over each link now and then, and counts those that are lost."""

    def __init__(self, registry: SwitchRegistry, links: LinkMonitor) -> None:
        self._registry, self._links = registry, links
        self._unanswered: Counter[SwitchPort] = Counter()  # by sender; below 0, the rounds to rest

    def next_round(self, frame_from: Callable[[SwitchPort], bytes]) -> None:
        before, self._unanswered = self._unanswered, Counter()
        for ends, link in self._links.by_ends.items():
            if link.status is LinkStatus.UP and all(self._registry.managed(x.dpid) for x in ends):
                for sender in ends:
                    session = self._registry.sessions[sender.dpid]
                    if sender not in before and not session.role.may_write:
                        before[sender] = -_ROUNDS_TRUSTED  # the master may be resting
                    self._unanswered[sender] = before[sender] + 1
                    if before[sender] >= 0:
                        session.send_as_master([PacketOut(frame_from(sender), (sender.port,))])

    def heard(self, sender: SwitchPort) -> None:
        if sender in self._unanswered:
            self._unanswered[sender] = -_ROUNDS_TRUSTED

    def failing(self) -> list[LinkEnds]:
        return [x for x in self._links.by_ends if any(self._unanswered[at] > _TRIES for at in x)]


class LinkChecks:
    """Finds links whose MTU is too small, and links that run through a learning bridge.

    The first lose a probe as long as a detour's longest frame. The second lose a probe that is
    addressed to its own sender, because the bridge sees that it is already on the right side.
    """

    def __init__(
        self, registry: SwitchRegistry, links: LinkMonitor, signer: LldpSigner, host_mtu: int
    ) -> None:
        self._registry, self._links = registry, links
        self._signer, self._host_mtu = signer, host_mtu
        self._length = self._needed_mtu = 0
        self._mtu_check = _FrameCheck(registry, links)
        self._bridge_check = _FrameCheck(registry, links)
        self.through_learning_bridge: set[LinkEnds] = set()

    def next_round(self, plan: Plan) -> None:
        has_guard = not plan.backup  # backup paths use MPLS labels, and no VLAN tag
        self._needed_mtu = self._host_mtu + extra_bytes(plan)
        length = _HEADER_BYTES + self._needed_mtu
        if has_guard and any(x.counters.has_tagged_hosts for x in self._registry.sessions.values()):
            length += _TAG_BYTES
        if length != self._length:
            self._length, self._mtu_check = length, _FrameCheck(self._registry, self._links)
        # Linux lets one VLAN tag pass beyond the MTU, so the probe has one if the frames do.
        self._mtu_check.next_round(lambda at: self._signer.long_frame(at, length, has_guard))
        self._bridge_check.next_round(lambda at: self._signer.frame(at, to=CONTROLLER_MAC))
        failing = set(self._bridge_check.failing())
        for ends in sorted(failing - self.through_learning_bridge):
            log.warning(
                f"the link {self._registry.link_name(ends)} has a bridge that learns MACs, and so "
                "may drop a frame that a detour sends the other way; turn its learning off"
            )
        self.through_learning_bridge = failing

    def on_probe(self, probe: LldpProbe, length: int) -> None:
        if probe.to == CONTROLLER_MAC:
            self._bridge_check.heard(probe.sender)
        elif length >= self._length:
            self._mtu_check.heard(probe.sender)

    def problems(self) -> Iterator[str]:
        for ends in self._mtu_check.failing():
            yield (
                f"the link {self._registry.link_name(ends)} drops frames of {self._length:,} "
                f"bytes, as a detour makes them; it needs an MTU of {self._needed_mtu}"
            )
