"""The signals that reload and end the controller.

Python runs a signal's handler only in the main thread. After a stall, the kernel may give the
signal to any thread, so the main thread must never sleep for long.
"""

from __future__ import annotations

import contextlib
import os
import signal
from pathlib import Path
from typing import NoReturn

from .output import flush_output

_wants_reload = False
_own_files: list[Path] = []


def catch_reloads() -> None:
    """Remember each SIGHUP from now on, also while there is nothing to reload yet."""

    def remember(*_: object) -> None:
        global _wants_reload
        _wants_reload = True

    signal.signal(signal.SIGHUP, remember)


def take_reload() -> bool:
    """Say whether a SIGHUP has come since the last call."""
    global _wants_reload
    if not _wants_reload:
        return False
    _wants_reload = False
    return True


def catch_stops() -> None:
    """Make SIGINT and SIGTERM end the process. Ryu would swallow a KeyboardInterrupt."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: end_process(0))


def remove_at_end(path: Path) -> None:
    _own_files.append(path)


def end_process(status: int) -> NoReturn:
    """Exit from any thread, without waiting for the others, which os-ken cannot stop."""
    try:
        for path in _own_files:
            with contextlib.suppress(OSError):
                path.unlink()
        flush_output()
    finally:
        os._exit(status)
