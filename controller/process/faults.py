"""What an unexpected exception does: it is logged, and ends the controller if it keeps coming.

The switches keep their rules then, and a standby or a restarted controller takes over.
"""

from __future__ import annotations

import logging
import time
import traceback
from collections import deque
from collections.abc import Callable
from typing import NoReturn

from .repeats import RepeatFilter
from .signals import end_process

log = logging.getLogger(__name__)

FAULT_STATUS = 70  # EX_SOFTWARE
_REPEATS, _REPEAT_SECONDS = 3, 100  # the slowest of the controller's timers takes 30 s

_logged = RepeatFilter()


class FaultCounter:
    """Logs the faults in one kind of work, and tells whether they repeat."""

    def __init__(self, work: str) -> None:
        self._work = work
        self._times: deque[float] = deque(maxlen=_REPEATS)
        self._last = ""

    def record(self, error: BaseException) -> None:
        log_fault(self._work, error)
        self._times.append(time.monotonic())
        self._last = type(error).__name__

    def repeating(self) -> str | None:
        """Describe the faults if they keep coming."""
        if len(self._times) < _REPEATS or time.monotonic() > self._times[0] + _REPEAT_SECONDS:
            return None
        return f"a fault in Sidestep keeps coming in {self._work} ({self._last}); see the log"


def log_fault(work: str, error: BaseException) -> None:
    """Log an exception with its traceback, unless the same line has raised it lately."""
    *_, (frame, line) = traceback.walk_tb(error.__traceback__)
    if _logged.admits((work, type(error).__name__, frame.f_code.co_filename, line)):
        log.error(f"this is a fault in Sidestep, in {work}", exc_info=error)


def give_up(reason: str) -> NoReturn:
    log.critical(f"the controller ends, and the switches keep their rules: {reason}")
    end_process(FAULT_STATUS)


def run_for_ever(work: str, function: Callable[[], object]) -> None:
    """Run the body of a thread that the controller cannot do without."""
    try:
        function()
    except Exception as error:
        log_fault(work, error)
    give_up(f"its thread for {work} has stopped")
