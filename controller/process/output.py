"""Standard output and error that never make the controller wait or fail.

Their reader may have gone, may have stopped reading, or may be a full disk.
"""

from __future__ import annotations

import contextlib
import io
import logging
import os
import select
import sys
from collections import deque
from typing import Any, TextIO

_MAX_WAITING = 4096  # pieces
_PIECE_BYTES = 4096  # a pipe that has any room takes this much at once

# eventlet's `select` would switch to another thread in the middle of a line.
_patcher = sys.modules.get("eventlet.patcher")
_select = (_patcher.original("select") if _patcher else select).select


class _Outlet(io.RawIOBase):
    """Writes what a file takes now, and keeps a bounded backlog for later."""

    def __init__(self, descriptor: int) -> None:
        self._descriptor = descriptor
        self._file = io.FileIO(_private_terminal(descriptor) or descriptor, "w", closefd=False)
        self._waiting: deque[bytes] = deque()
        self._lost_lines = 0
        # Not a lock, which a signal's handler could wait for in the very thread that holds it.
        self._turn = [True]

    def writable(self) -> bool:
        return True

    def fileno(self) -> int:
        return self._descriptor

    def isatty(self) -> bool:
        return os.isatty(self._descriptor)

    def write(self, data: Any) -> int:
        text = bytes(data)
        if self._lost_lines or len(self._waiting) >= _MAX_WAITING:
            self._lost_lines += text.count(b"\n")
        else:
            starts = range(0, len(text), _PIECE_BYTES)
            self._waiting.extend(text[at : at + _PIECE_BYTES] for at in starts)
        self.flush()
        return len(text)

    def flush(self) -> None:
        try:
            self._turn.pop()
        except IndexError:
            return  # another thread is writing, and takes our pieces along
        try:
            self._write_waiting()
        except OSError:
            self._waiting.clear()
        finally:
            self._turn.append(True)

    def _write_waiting(self) -> None:
        while self._waiting and _select([], [self._file], [], 0)[1]:
            piece = self._waiting.popleft()
            if rest := piece[self._file.write(piece) or 0 :]:
                self._waiting.appendleft(rest)
                return
        if self._lost_lines and not self._waiting:
            self._waiting.append(b"%d line(s) are left out, as nobody read on\n" % self._lost_lines)
            self._lost_lines = 0


_outlets: list[_Outlet] = []


def guard_output() -> None:
    """Put outlets behind `sys.stdout` and `sys.stderr`, and the log handlers that use those."""
    if not _outlets:
        sys.stdout, sys.stderr = _guarded(sys.stdout, 1), _guarded(sys.stderr, 2)


def flush_output() -> None:
    """Write as much of the backlog as the readers take now."""
    for outlet in _outlets:
        outlet.flush()


def _guarded(old: TextIO | None, descriptor: int) -> TextIO:
    if not _is_open(descriptor):  # or the next socket would get its number, and our lines
        os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)
        os.set_inheritable(descriptor, True)
    elif old is None:  # it was closed at the start, and another file has got its number
        descriptor = os.open(os.devnull, os.O_WRONLY)
    _outlets.append(outlet := _Outlet(descriptor))
    encoding = old.encoding if old else None
    new = io.TextIOWrapper(outlet, encoding, "backslashreplace", write_through=True)  # type: ignore[type-var]
    for handler in logging.getLogger().handlers:
        if old and isinstance(handler, logging.StreamHandler) and handler.stream is old:
            handler.stream = new
    return new


def _is_open(descriptor: int) -> bool:
    with contextlib.suppress(OSError):
        return bool(os.fstat(descriptor))
    return False


def _private_terminal(descriptor: int) -> int | None:
    """Open a terminal again, without blocking. That flag on the old file would reach the shell."""
    with contextlib.suppress(OSError):
        return os.open(os.ttyname(descriptor), os.O_WRONLY | os.O_NONBLOCK | os.O_NOCTTY)
    return None
