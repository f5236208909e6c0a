"""Checks that each link carries every frame that a detour makes. OpenFlow does not report that."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from sidestep.controller.clock import Clock
from sidestep.controller.switches.port_table import ByteCount
from sidestep.controller.switches.registry import SwitchRegistry
from sidestep.controller.wire.frames import CONTROLLER_MAC
from sidestep.controller.wire.messages import PacketOut, SwitchPort
from sidestep.controller.wire.probes import LldpProbe, LldpSigner
from sidestep.tables.model.plan import Plan
from sidestep.tables.openflow.compiler import extra_bytes

from .neighbours import ROUND_SECONDS
from .states import LinkEnds, LinkMonitor, LinkStatus

_HEADER_BYTES, _TAG_BYTES = 14, 4
_BRIDGE_CONTROL_BYTES, _SHORT_CONTROL_BYTES = 128, 160  # a control is known by its length
_ROUNDS_TRUSTED = 10
_LOSSES_TO_FAIL = 6
_LOADED_BYTES_PER_SECOND = 10_000  # more than the controller's own probes make


@dataclass
class _Tally:
    """How one port's test frames have fared."""

    losses: int = 0  # in rounds that followed each other
    last_at: float = -math.inf  # when a round last had a result
    rounds_to_rest: int = 0
    sent_at: float | None = None  # of the last test frame, unless it has arrived


class _FrameCheck:
    """Sends a test frame over each link now and then, and after it a control that any link passes.

    Congestion loses both alike. So a link fails the check only if, round after round, the control
    arrives and the test frame has not.
    """

    def __init__(self, registry: SwitchRegistry, links: LinkMonitor, clock: Clock) -> None:
        self._registry, self._links, self._clock = registry, links, clock
        self._tallies: dict[SwitchPort, _Tally] = {}  # by sender

    def next_round(self, frames_from: Callable[[SwitchPort], list[bytes]]) -> None:
        """Send each port's test frame, unless one passed lately. After a loss, add the controls."""
        before, self._tallies = self._tallies, {}
        for ends, link in self._links.by_ends.items():
            if link.status is LinkStatus.UP and all(self._registry.managed(x.dpid) for x in ends):
                for sender in ends:
                    tally = self._tallies[sender] = before.get(sender) or _Tally()
                    if tally.rounds_to_rest:
                        tally.rounds_to_rest -= 1
                    elif tally.sent_at is None:
                        self._send(sender, frames_from(sender)[:1])
                    elif self._registry.are_caught_up(ends, tally.sent_at):
                        test, *controls = frames_from(sender)
                        self._send(sender, [test, test, *controls])

    def _send(self, sender: SwitchPort, frames: list[bytes]) -> None:
        self._tallies[sender].sent_at = self._clock.now
        session = self._registry.sessions[sender.dpid]
        session.send_as_master(PacketOut(frame, (sender.port,)) for frame in frames)

    def heard(self, sender: SwitchPort) -> None:
        if sender in self._tallies:
            self._tallies[sender] = _Tally(0, self._clock.now, _ROUNDS_TRUSTED)

    def lacks_result(self, sender: SwitchPort) -> bool:
        """Say whether nothing of this round has been counted yet."""
        tally = self._tallies.get(sender)
        return tally is not None and self._clock.now > tally.last_at + ROUND_SECONDS / 2

    def heard_control(self, sender: SwitchPort) -> None:
        if self.lacks_result(sender):
            tally, now = self._tallies[sender], self._clock.now
            has_missed_a_round = now > tally.last_at + 1.6 * ROUND_SECONDS
            if has_missed_a_round and tally.losses < _LOSSES_TO_FAIL:
                tally.losses = 0
            tally.losses, tally.last_at = tally.losses + 1, now

    def failing(self) -> list[LinkEnds]:
        senders = {at for at, tally in self._tallies.items() if tally.losses >= _LOSSES_TO_FAIL}
        return [ends for ends in self._links.by_ends if not senders.isdisjoint(ends)]


class LinkChecks:
    """Finds links whose MTU is too small, and links that run through a learning bridge.

    The first lose a probe as long as a detour's longest frame. The second lose a probe that is
    addressed to its own sender, because the bridge sees that it is already on the right side.
    """

    def __init__(
        self,
        registry: SwitchRegistry,
        links: LinkMonitor,
        signer: LldpSigner,
        clock: Clock,
        host_mtu: int,
    ) -> None:
        self._registry, self._links, self._clock = registry, links, clock
        self._signer, self._host_mtu = signer, host_mtu
        self._length = self._needed_mtu = 0
        self._has_guard = True
        self._mtu_check = _FrameCheck(registry, links, clock)
        self._bridge_check = _FrameCheck(registry, links, clock)
        self._last_counts: dict[SwitchPort, ByteCount] = {}  # by receiver
        self.through_learning_bridge: set[LinkEnds] = set()

    def next_round(self, plan: Plan) -> None:
        self._has_guard = not plan.backup  # backup paths use MPLS labels, and no VLAN tag
        self._needed_mtu = self._host_mtu + extra_bytes(plan)
        length, sessions = _HEADER_BYTES + self._needed_mtu, self._registry.sessions.values()
        if self._has_guard and any(each.counters.has_tagged_hosts for each in sessions):
            length += _TAG_BYTES
        if length != self._length:
            self._length = length
            self._mtu_check = _FrameCheck(self._registry, self._links, self._clock)
        self._mtu_check.next_round(self._mtu_frames)
        self._bridge_check.next_round(self._bridge_frames)
        self.through_learning_bridge = set(self._bridge_check.failing())

    def on_probe(self, receiver: SwitchPort, probe: LldpProbe, length: int) -> None:
        sender = probe.sender
        if probe.to == CONTROLLER_MAC:
            self._bridge_check.heard(sender)
        elif length == _BRIDGE_CONTROL_BYTES:
            self._bridge_check.heard_control(sender)
        elif length >= self._length:
            self._mtu_check.heard(sender)
        elif length == _HEADER_BYTES + self._host_mtu:
            self._mtu_check.heard_control(sender)
        elif length == _SHORT_CONTROL_BYTES and self._mtu_check.lacks_result(sender):
            # A full queue may have room for a short frame and none for a long one.
            is_idle = self._was_idle(receiver)
            if is_idle:
                self._mtu_check.heard_control(sender)

    def problems(self) -> Iterator[str]:
        for ends in sorted(self.through_learning_bridge):
            yield (
                f"the link {self._registry.link_name(ends)} has a bridge that learns MACs, and so "
                "may drop a frame that a detour sends the other way; turn its learning off"
            )
        for ends in self._mtu_check.failing():
            yield (
                f"the link {self._registry.link_name(ends)} drops frames of {self._length:,} "
                f"bytes, as a detour makes them; it needs an MTU of {self._needed_mtu}"
            )

    def _mtu_frames(self, sender: SwitchPort) -> list[bytes]:
        # Linux lets one VLAN tag pass beyond the MTU, so the test has one if the frames do.
        return [
            self._signer.long_frame(sender, self._length, self._has_guard),
            self._signer.long_frame(sender, _HEADER_BYTES + self._host_mtu),
            self._signer.long_frame(sender, _SHORT_CONTROL_BYTES),
        ]

    def _bridge_frames(self, sender: SwitchPort) -> list[bytes]:
        test = self._signer.frame(sender, to=CONTROLLER_MAC)
        return [test, self._signer.long_frame(sender, _BRIDGE_CONTROL_BYTES)]

    def _was_idle(self, receiver: SwitchPort) -> bool:
        """Say whether little came in between a port's last two counts, and ask for the next."""
        session = self._registry.sessions[receiver.dpid]
        session.read_port_counters()
        before, count = self._last_counts.get(receiver), session.ports.counts.get(receiver.port)
        if count is None:
            return False
        self._last_counts[receiver] = count
        return before is not None and count.rate_since(before) < _LOADED_BYTES_PER_SECOND
