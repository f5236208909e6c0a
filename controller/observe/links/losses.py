"""Remembers which ports have lately lost LLDP probes, to tell a dead link from a common cause.

Open vSwitch's userspace datapath sends on all ports through one socket. When one link's long queue
has filled that socket's buffer, idle links lose most of their frames too.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable

from sidestep.controller.clock import Clock
from sidestep.controller.wire.messages import SwitchPort

_REMEMBERED_SECONDS = 15


class RecentLosses:
    """The ports that work and yet lose probes, and how many probes of each port were heard."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self.heard: Counter[SwitchPort] = Counter()
        self._prompt: set[SwitchPort] = set()  # they were once heard in time, so no delay is long
        self._lossy_at: dict[SwitchPort, float] = {}
        self._congested_at: dict[SwitchPort, float] = {}
        self._excused_at: dict[SwitchPort, float] = {}

    def on_heard(self, sender: SwitchPort, misses: int, is_timed: bool) -> None:
        """Take a probe that came after so many misses. Only the master's are `is_timed`."""
        self.heard[sender] += 1
        if misses > (0 if is_timed and sender in self._prompt else 1):
            self._lossy_at[sender] = self._clock.now
        if is_timed and not misses:
            self._prompt.add(sender)

    def on_lost_among_traffic(self, sender: SwitchPort) -> None:
        self._lossy_at[sender] = self._congested_at[sender] = self._clock.now

    def on_lost_with_others(self, sender: SwitchPort) -> None:
        """Note a port that is not heard at all. That is no evidence for a common cause."""
        self._excused_at[sender] = self._clock.now

    def forget(self, sender: SwitchPort) -> None:
        for times in (self._lossy_at, self._congested_at, self._excused_at):
            times.pop(sender, None)

    def is_lossy(self, sender: SwitchPort) -> bool:
        return self._is_recent(self._lossy_at.get(sender))

    def any_other_is_lossy(self, ports: Iterable[SwitchPort]) -> bool:
        return any(map(self.is_lossy, self._lossy_at.keys() - ports))

    def is_congested(self, sender: SwitchPort) -> bool:
        """Say whether a port has lost probes among its own traffic, or while another has."""
        has_lost = self.is_lossy(sender) or self._is_recent(self._excused_at.get(sender))
        return has_lost and any(map(self._is_recent, self._congested_at.values()))

    def _is_recent(self, time: float | None) -> bool:
        return time is not None and self._clock.now < time + _REMEMBERED_SECONDS
