"""Finds silent links: those that lose everything although their ports are live.

An LLDP probe that is not heard is followed by more, in quick succession. Each of those has an echo
request beside it, which the far switch answers even if it has no controller.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from sidestep.controller.clock import Clock
from sidestep.controller.switches.session import SwitchSession
from sidestep.controller.wire.messages import PacketOut, Query, SwitchPort
from sidestep.controller.wire.probes import ECHO_MAC, PROBE_MAC, LldpSigner

_PROBE_TIMEOUT_SECONDS = 0.13
_MISSES_TO_SILENT = 4


@dataclass
class ProbeRecord:
    """What became of the last LLDP probes that one port sent."""

    was_heard: bool = False
    misses: int = 0  # in a row
    requested_at: float | None = None  # when we asked the switch to send the one that is awaited
    sent_at: float | None = None  # when the switch was first seen to have got that far

    @property
    def is_silent(self) -> bool:
        return self.misses >= _MISSES_TO_SILENT


class LivenessDetector:
    """Counts the lost LLDP probes of each link's ports, and sends more when one is lost."""

    def __init__(self, signer: LldpSigner, clock: Clock) -> None:
        self._signer, self._clock = signer, clock
        self._records: dict[SwitchPort, ProbeRecord] = {}  # by sender

    def expect_probes(self) -> None:
        """Note that a round of probes has just been sent."""
        for record in self._records.values():
            if record.requested_at is None:
                record.requested_at = self._clock.now

    def heard(self, sender: SwitchPort) -> None:
        if sender in self._records:
            self._records[sender] = ProbeRecord(was_heard=True)

    def stop(self, senders: Iterable[SwitchPort]) -> None:
        for sender in senders:
            self._records.pop(sender, None)

    def check(self, session: SwitchSession, sender: SwitchPort, is_behind: bool) -> ProbeRecord:
        """Count a miss if a port's probe is overdue, and return the port's record.

        The timeout runs only while the switch keeps up, and we do. While we are behind, the probe
        may be waiting behind a long reply.
        """
        if sender not in self._records:
            self._records[sender] = ProbeRecord()
            self._probe(session, sender)
        record, now = self._records[sender], self._clock.now
        if record.requested_at is None or session.answered_at <= record.requested_at:
            return record
        if record.sent_at is None or session.is_writing or is_behind:
            record.sent_at = now
        elif now >= record.sent_at + _PROBE_TIMEOUT_SECONDS:
            record.misses += 1
            record.requested_at = record.sent_at = None
            # Once it is silent, one echo request after each round's probe will do.
            if not record.is_silent or record.misses % 2 == 1:
                self._probe(session, sender)
        return record

    def _probe(self, session: SwitchSession, sender: SwitchPort) -> None:
        if session.role.may_write:  # a standby hears the master's probes, and counts rounds
            frames = (self._signer.frame(sender, to) for to in (PROBE_MAC, ECHO_MAC))
            session.send([*(PacketOut(frame, (sender.port,)) for frame in frames), Query.BARRIER])
            self._records[sender].requested_at = self._clock.now
