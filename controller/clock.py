"""The controller's sense of time."""

from __future__ import annotations

_LONGEST_STEP = 0.5


class Clock:
    """Seconds since the start, less the controller's own stalls, which are no switch's fault."""

    def __init__(self) -> None:
        self.now = 0.0
        self._real: float | None = None
        self._due: dict[str, float] = {}

    def advance_to(self, real: float) -> None:
        if self._real is not None:
            self.now += min(real - self._real, _LONGEST_STEP)
        self._real = real

    def is_due(self, chore: str, period: float) -> bool:
        """Say yes once in each period."""
        if self.now < self._due.get(chore, 0):
            return False
        self._due[chore] = self.now + period
        return True
