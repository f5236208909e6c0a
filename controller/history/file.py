"""The file that keeps the history across restarts: one event on each line, as JSON."""

from __future__ import annotations

import errno
import fcntl
import json
import os
import stat
import threading
from collections.abc import Iterable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import BinaryIO

from sidestep.tables.errors import InputError

from .events import MAX_BYTES, Event, RecentEvents

_MAX_FILE_BYTES = 2 * MAX_BYTES  # so that it is seldom written anew
_MAX_LINE_BYTES = 1 << 16
_CHECK_SECONDS = 1  # for a file that was moved away, or a disk that has room again
_LINE_START = b'{"time": '
_DISK_IS_FULL = errno.ENOSPC, errno.EDQUOT


class HistoryFile:
    """Appends events from a thread of its own, so that a slow disk never holds up the controller.

    It holds a lock on the file, which the system releases however the process ends.
    """

    def __init__(self, path: Path) -> None:
        """Open or create the file, and read it into `earlier`, or raise `InputError`."""
        self._name, self._path = path, Path(os.path.realpath(path))
        self.problem: str | None = None  # while events cannot be written
        self.earlier = RecentEvents()
        self._file: BinaryIO | None = None
        self._incoming = RecentEvents()  # the only state that both threads change
        self._unwritten = RecentEvents()
        self._lock, self._has_work, self._is_closing = threading.Lock(), threading.Event(), False
        try:
            self.earlier = self._open()
        except OSError as error:
            if error.errno not in _DISK_IS_FULL:  # which must not keep a network from its rules
                raise InputError(self._sentence(error)) from None
        self._thread = threading.Thread(target=self._keep_writing, daemon=True)
        self._thread.start()

    def append(self, event: Event) -> None:
        with self._lock:
            self._incoming.add(event)
        self._has_work.set()

    def close(self) -> None:
        """Write what is left, and release the file."""
        self._is_closing = True
        self._has_work.set()
        self._thread.join()
        self._release()

    def _keep_writing(self) -> None:
        is_last = False
        while not is_last:
            self._has_work.wait(_CHECK_SECONDS)
            self._has_work.clear()
            is_last = self._is_closing
            with self._lock:
                incoming, self._incoming = self._incoming, RecentEvents()
            for event in incoming:
                self._unwritten.add(event)
            try:
                self._write()
                self.problem = None
            except OSError as error:
                self.problem = self._sentence(error)

    def _write(self) -> None:
        if not self._file or not self._is_at_path(self._file):  # as after logrotate
            self._release()
            self._open()
        assert self._file
        if not self._unwritten:
            return
        data = b"".join(event.line for event in self._unwritten)
        if os.fstat(self._file.fileno()).st_size + len(data) <= _MAX_FILE_BYTES:
            _append(self._file, data)
        else:
            kept = _read(self._file)
            for event in self._unwritten:
                kept.add(event)
            self._replace(self._file, kept)
        self._unwritten = RecentEvents()

    def _open(self) -> RecentEvents:
        """Take the file that is at the path now, and return its events."""
        if self._path.exists() and not self._path.is_file():
            raise OSError("it is not a regular file")
        file = _open_locked(self._path)
        try:
            if not self._is_at_path(file):  # its holder has just replaced it
                raise OSError("another controller keeps its history there")
            events = _read(file)
            if not os.access(self._path.parent, os.W_OK):
                raise OSError("its folder is not writable, so it could never be shortened")
            _end_last_line(file)
        except OSError:
            file.close()
            raise
        self._file = file
        return events

    def _replace(self, old: BinaryIO, events: Iterable[Event]) -> None:
        """Put a shorter file in the old one's place. It is locked before anyone can open it."""
        temporary = self._path.with_name(f".{self._path.name}.sidestep")
        temporary.unlink(missing_ok=True)
        new, before = _open_locked(temporary, os.O_EXCL), os.fstat(old.fileno())
        try:
            os.fchmod(new.fileno(), stat.S_IMODE(before.st_mode))
            with suppress(PermissionError):
                os.fchown(new.fileno(), before.st_uid, before.st_gid)
            _append(new, b"".join(event.line for event in events))
            temporary.replace(self._path)
        except OSError:
            new.close()
            temporary.unlink(missing_ok=True)
            raise
        self._release()
        self._file = new

    def _is_at_path(self, file: BinaryIO) -> bool:
        try:
            return os.path.samestat(os.fstat(file.fileno()), self._path.stat())
        except FileNotFoundError:
            return False

    def _release(self) -> None:
        file, self._file = self._file, None
        if file:
            file.close()

    def _sentence(self, error: OSError) -> str:
        return f"cannot keep the history in {self._name}: {error.strerror or error}"


def _open_locked(path: Path, flags: int = 0) -> BinaryIO:
    file = open(path, "a+b", 0, opener=lambda name, usual: os.open(name, usual | flags, 0o666))  # noqa: SIM115
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        file.close()
        if isinstance(error, BlockingIOError):
            raise OSError("another controller keeps its history there") from None
        raise
    return file


def _read(file: BinaryIO) -> RecentEvents:
    """Return a file's events, less damaged lines. The first line shows whether it is a history."""
    events = RecentEvents()
    with open(file.fileno(), "rb", closefd=False) as reader:
        reader.seek(0)
        for line in iter(partial(reader.readline, _MAX_LINE_BYTES), b""):
            if event := Event.of(_parsed(line)):
                events.add(event)
            elif not events and line != b"\n" and not _is_torn(line):
                raise OSError("it holds something else, and is left as it is")
    return events


def _end_last_line(file: BinaryIO) -> None:
    """Remove an event that a crash has cut short, and end any other unfinished line."""
    size = os.fstat(file.fileno()).st_size
    tail = os.pread(file.fileno(), _MAX_LINE_BYTES, max(size - _MAX_LINE_BYTES, 0))
    if line := tail.rpartition(b"\n")[2]:
        if _is_torn(line):
            file.truncate(size - len(line))
        else:
            _append(file, b"\n")


def _is_torn(line: bytes) -> bool:
    # After a power cut, a file may end in zeros.
    start = line.rstrip(b"\0")[: len(_LINE_START)]
    is_unfinished = not line.endswith(b"\n") and len(line) < _MAX_LINE_BYTES
    return is_unfinished and bool(start) and _LINE_START.startswith(start) and not _parsed(line)


def _parsed(line: bytes) -> object:
    try:
        return json.loads(line)
    except (ValueError, RecursionError):
        return None


def _append(file: BinaryIO, data: bytes) -> None:
    """Append all of the data, or none of it."""
    size, rest = os.fstat(file.fileno()).st_size, memoryview(data)
    try:
        while rest:
            rest = rest[file.write(rest) :]
        os.fsync(file.fileno())
    except OSError:
        file.truncate(min(size, os.fstat(file.fileno()).st_size))
        raise
