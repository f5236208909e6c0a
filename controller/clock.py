"""The controller's clock."""

from __future__ import annotations

_LONGEST_STEP_SECONDS = 0.5


class Clock:
    """Counts seconds since the start, less the controller's own stalls.

    A stalled controller hears nothing, and must not blame the switches or links for that.
    """

    def __init__(self) -> None:
        self.now = 0.0
        self._real: float | None = None
        self._due: dict[str, float] = {}

    def advance_to(self, real: float) -> None:
        if self._real is not None:
            self.now += min(real - self._real, _LONGEST_STEP_SECONDS)
        self._real = real

    def is_due(self, timer: str, period: float) -> bool:
        """Return True at most once in each period, for each named timer."""
        if self.now < self._due.get(timer, 0):
            return False
        self._due[timer] = self.now + period
        return True
