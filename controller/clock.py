"""The controller's clock."""

from __future__ import annotations

import math

_LONGEST_STEP_SECONDS = 0.5
_LATE_SECONDS, _STALL_SECONDS = 0.1, 2


class Clock:
    """Counts seconds since the start, less the controller's own stalls.

    A stalled controller hears nothing, and must not blame the switches or links for that.
    """

    def __init__(self) -> None:
        self.now = 0.0
        self.stalled_at = (
            0.0  # when the last long stall ended; what was known before is out of date
        )
        self._late_at = -math.inf
        self._real: float | None = None
        self._due: dict[str, float] = {}

    def advance_to(self, real: float) -> None:
        if self._real is not None:
            step = real - self._real
            self.now += min(step, _LONGEST_STEP_SECONDS)
            if step > _LATE_SECONDS:
                self._late_at = self.now
            if step > _STALL_SECONDS:
                self.stalled_at = self.now
        self._real = real

    @property
    def is_behind(self) -> bool:
        """Whether the controller was late just now, so that switches' messages may be waiting."""
        return self.now < self._late_at + _LONGEST_STEP_SECONDS

    def is_due(self, timer: str, period: float) -> bool:
        """Return True at most once in each period, for each named timer."""
        if self.now < self._due.get(timer, 0):
            return False
        self._due[timer] = self.now + period
        return True
