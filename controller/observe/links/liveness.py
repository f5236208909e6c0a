"""Finds silent links: those that lose everything although their ports are live.

An LLDP probe that is not heard is followed by more, in quick succession. Each of those has an echo
request beside it, which the far switch answers even if it has no controller.

A lost probe alone is weak evidence, since full queues lose probes too, and a busy controller hears
them late. So a *witness*, the port where the probe should have arrived, is asked for its counter.
The answer comes after any probe that did arrive, and a counter that rises shows a working link,
unless the switch drops all those frames before our flows get them.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Container, Iterable
from dataclasses import dataclass, field

from sidestep.controller.clock import Clock
from sidestep.controller.switches.port_table import ByteCount
from sidestep.controller.switches.registry import SwitchRegistry
from sidestep.controller.wire.messages import PacketOut, Query, SwitchPort
from sidestep.controller.wire.probes import ECHO_MAC, PROBE_MAC, LldpSigner

from .losses import RecentLosses

_PROBE_TIMEOUT_SECONDS = 0.09
_MISSES_TO_SILENT = 4
_MISSES_UNADMITTED = 10  # Open vSwitch updates its flows' counters only twice a second, or less
_TRAFFIC_BYTES_PER_SECOND = 2000  # more than the chatter of a bridge inside a dead link
_LEAD_TO_SILENT = 24  # of two ports that lose alike, one gets so far ahead once in 16 million
_SLOW_WRITE_SECONDS = 2  # a userspace datapath forwards nothing while it takes many rules


@dataclass
class ProbeRecord:
    """What became of the LLDP probes that one port has sent since the last that was heard."""

    works: bool = False  # a probe has been heard, or the link carried traffic when they were lost
    is_silent: bool = False
    misses: int = 0
    requested_at: float | None = None  # when we asked the switch to send the one that is awaited
    sent_at: float | None = None  # when the switch was first seen to have got that far
    witness: SwitchPort | None = None
    asked_at: float | None = None  # when the witness was asked for its counter
    counts: deque[ByteCount] = field(default_factory=lambda: deque(maxlen=_MISSES_TO_SILENT))
    controls: dict[SwitchPort, int] = field(default_factory=dict)  # see `_is_singled_out`
    admitted: int | None = None  # the frames that the witness's flows had let in
    admitted_since: int = 0  # the miss at which that count was new

    @property
    def has_traffic(self) -> bool:
        if self.admitted is not None and self.misses >= self.admitted_since + _MISSES_UNADMITTED:
            return False
        counts = self.counts
        return bool(counts) and counts[-1].rate_since(counts[0]) >= _TRAFFIC_BYTES_PER_SECOND


class LivenessDetector:
    """Counts the lost LLDP probes of each link's ports, and sends more when one is lost."""

    def __init__(self, registry: SwitchRegistry, signer: LldpSigner, clock: Clock) -> None:
        self._registry, self._signer, self._clock = registry, signer, clock
        self._records: dict[SwitchPort, ProbeRecord] = {}  # by sender
        self._losses = RecentLosses(clock)

    def expect_probes(self, dpids: Container[int]) -> None:
        """Note that these switches have just been told to send a round of probes."""
        for sender, record in self._records.items():
            if record.requested_at is None and sender.dpid in dpids:
                record.requested_at = self._clock.now

    def probe_now(self, sender: SwitchPort) -> None:
        """Send a probe between the rounds, unless one is awaited."""
        if sender in self._records and self._records[sender].requested_at is None:
            self._probe(sender, PROBE_MAC)

    def heard(self, sender: SwitchPort) -> None:
        if record := self._records.get(sender):
            session = self._registry.sessions.get(sender.dpid)
            is_timed = session is not None and session.role.may_write
            misses = record.misses if record.works and not record.is_silent else 0
            self._losses.on_heard(sender, misses, is_timed and record.works)
            self._records[sender] = ProbeRecord(works=True)

    def stop(self, senders: Iterable[SwitchPort]) -> None:
        for sender in senders:
            self._records.pop(sender, None)
            self._losses.forget(sender)

    def is_congested(self, sender: SwitchPort) -> bool:
        return self._losses.is_congested(sender)

    def loses_probes(self, sender: SwitchPort) -> bool:
        return self._losses.is_lossy(sender) or self.is_congested(sender)

    def check(self, sender: SwitchPort, receiver: SwitchPort) -> ProbeRecord:
        """Take the next step toward counting a managed switch's probe as lost, if it is overdue."""
        if sender not in self._records:
            self._records[sender] = ProbeRecord()
            self._probe(sender, PROBE_MAC, ECHO_MAC)
        record, now, sessions = self._records[sender], self._clock.now, self._registry.sessions
        if record.requested_at is None or sessions[sender.dpid].caught_up_to < record.requested_at:
            return record
        if record.sent_at is None:
            record.sent_at = now
        if now < record.sent_at + _PROBE_TIMEOUT_SECONDS:
            return record
        witness = sender if self._must_rely_on_echo(record, receiver) else receiver
        if witness != record.witness:
            record.witness, record.asked_at, record.admitted = witness, None, None
            record.counts.clear()
        session = sessions[witness.dpid]
        if record.asked_at is None:
            record.asked_at = now
            # A standby's rounds are out of step with the master's, so its first miss means nothing.
            if session.role.may_write or record.misses:
                session.read_port_counters()
            if record.has_traffic:
                session.count_admitted(witness.port)
            elif record.misses == _MISSES_TO_SILENT - 2:  # one of them may be taking the probes
                session.look_for_foreign_flows()
        elif session.caught_up_to >= record.asked_at:
            count = session.ports.counts.get(witness.port)
            admitted = session.ports.admitted.pop(witness.port, record.admitted)
            if admitted != record.admitted:
                record.admitted, record.admitted_since = admitted, record.misses
            if count and count.time >= record.asked_at:
                record.counts.append(count)
            self._count_miss(sender, receiver, record)
        return record

    def _must_rely_on_echo(self, record: ProbeRecord, receiver: SwitchPort) -> bool:
        """Say whether the far switch cannot be the witness, because it is gone or has hung."""
        if not (far := self._registry.managed(receiver.dpid)):
            return True
        if not far.is_lagging or not record.works:
            return False
        if self._clock.is_behind or self._registry.is_reading:
            return False  # its answer may be waiting for us
        return not far.is_writing or far.lag > _SLOW_WRITE_SECONDS

    def _count_miss(self, sender: SwitchPort, receiver: SwitchPort, record: ProbeRecord) -> None:
        record.misses += 1
        record.requested_at = record.sent_at = record.asked_at = None
        if record.misses == 1:
            others = (x for x in self._records if x.dpid == sender.dpid and x != sender)
            record.controls = {at: self._losses.heard[at] for at in others}
        if not record.is_silent:
            self._weigh_misses(sender, receiver, record)
        # Once it is silent, one echo request after each round's probe will do.
        if not record.is_silent or record.misses % 2 == 1:
            self._probe(sender, PROBE_MAC, ECHO_MAC)

    def _weigh_misses(self, sender: SwitchPort, receiver: SwitchPort, record: ProbeRecord) -> None:
        are_enough = record.misses >= _MISSES_TO_SILENT
        if record.has_traffic:
            self._losses.on_lost_among_traffic(sender)
            record.works = record.works or are_enough
        elif are_enough and self._is_singled_out(sender, receiver, record):
            record.is_silent = True
            self._losses.forget(sender)
        else:
            if are_enough:
                self._losses.on_lost_with_others(sender)
            for at in record.controls:
                self.probe_now(at)

    def _is_singled_out(
        self, sender: SwitchPort, receiver: SwitchPort, record: ProbeRecord
    ) -> bool:
        """Say whether a port does worse than the others, so that its own link is the cause.

        While other links lose probes too, its switch's other ports are the *controls*. One of them
        must lose none, or be heard many times since this port was last heard.
        """
        losses = self._losses
        if not losses.any_other_is_lossy((sender, receiver)):
            return True
        for at, heard_before in record.controls.items():
            lead = losses.heard[at] - heard_before
            is_clean = not losses.is_lossy(at) and lead >= _MISSES_TO_SILENT - 1
            if is_clean or lead >= _LEAD_TO_SILENT:
                return True
        return False

    def _probe(self, sender: SwitchPort, *macs: str) -> None:
        session = self._registry.sessions.get(sender.dpid)
        if session and session.role.may_write:  # a standby hears the master's, and counts rounds
            frames = (self._signer.frame(sender, to) for to in macs)
            session.send([*(PacketOut(frame, (sender.port,)) for frame in frames), Query.BARRIER])
            self._records[sender].requested_at = self._clock.now
