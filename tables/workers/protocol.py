"""Runs a function in a child process, and carries the messages between the two.

The controller's planner, the lab and the reader of Mininet scripts all use this. The parent holds
a `Child`. The child's main function gets a `Parent`. Each message is a pickle, after its length.

    the child                   sends                       the parent
    returns, or raises          (_RESULT, value, failure)   gets that from `Child.result`
    calls `Parent.report`       (_REPORT, value, None)      handles it, and then sends None
    is in `Parent.serve`        (number, value, failure)    sent (number, job) with `Child.call`

A failure is an exception and the text of its traceback.
"""

from __future__ import annotations

import os
import pickle
import signal
import subprocess
import sys
import traceback
import weakref
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from itertools import count
from multiprocessing.connection import wait
from typing import IO, Any, NoReturn

from sidestep.tables.errors import SidestepError

from .children import module_command

_RESULT, _REPORT = -1, -2  # in place of a request's number
_LENGTH_BYTES, _MAX_BYTES_AT_ONCE = 8, 1 << 16


class ChildEnded(SidestepError):
    """The child ended, or was closed, before it had answered."""


class _Pipes:
    """Sends and receives whole messages.

    Under Ryu, eventlet replaces `os.fdopen`, so a read that has to wait lets other threads run.
    """

    def __init__(self, reading: int, writing: int) -> None:
        self._reader, self._writer = os.fdopen(reading, "rb", 0), os.fdopen(writing, "wb", 0)
        self._received = bytearray()  # kept here, so that Ctrl-C in a wait loses no half message

    def send(self, message: object) -> None:
        """Send a message. If the other process has ended, the next `receive` will tell."""
        data = pickle.dumps(message)
        rest = memoryview(len(data).to_bytes(_LENGTH_BYTES, "big") + data)
        with suppress(OSError, ValueError):
            while rest:
                rest = rest[self._writer.write(rest) :]

    def receive(self) -> Any:
        """Wait for the next message. Raise `ChildEnded` if the other process has ended."""
        self._read_until(_LENGTH_BYTES)
        end = _LENGTH_BYTES + int.from_bytes(self._received[:_LENGTH_BYTES], "big")
        self._read_until(end)
        data, self._received = self._received[_LENGTH_BYTES:end], self._received[end:]
        return pickle.loads(data)

    def _read_until(self, size: int) -> None:
        while len(self._received) < size:  # one read returns only what has arrived so far
            try:
                piece = self._reader.read(_MAX_BYTES_AT_ONCE)
            except (OSError, ValueError):  # the second, if another thread has closed the pipe
                piece = b""
            if not piece:
                raise ChildEnded("the other process has ended")
            self._received += piece


class Child(_Pipes):
    """A child process, as its parent sees it. It ends when it is closed or the parent ends."""

    def __init__(self, reading: int, writing: int, sentinel: int, stop: Callable[[], int]) -> None:
        super().__init__(reading, writing)
        self._numbers, sentinel_file = count(), os.fdopen(sentinel, "wb", 0)
        # Calling this ends the child and waits for it. The first call returns its exit status.
        self.close = weakref.finalize(self, _close, stop, self._reader, self._writer, sentinel_file)
        # A fork of the parent must neither keep the child alive, nor end it.
        os.register_at_fork(after_in_child=sentinel_file.close)
        os.register_at_fork(after_in_child=self.close.detach)

    def result(self, on_report: Callable[[Any], object] = print) -> Any:
        """Wait for the child's main function, and return its result or raise its exception."""
        return self._wait_for(_RESULT, on_report)

    def call(self, job: Callable[..., Any]) -> Any:
        """Have a serving child run a picklable job, and return its result or raise its error."""
        number = next(self._numbers)
        self.send((number, job))
        return self._wait_for(number, print)

    def is_readable(self, timeout: float = 0) -> bool:
        """Say whether the child sends a message, or ends, within so many seconds."""
        return bool(self._received or wait([self._reader.fileno()], timeout))

    def _wait_for(self, wanted: int, on_report: Callable[[Any], object]) -> Any:
        # Any other number belongs to a call that Ctrl-C interrupted, and is skipped.
        while True:
            number, value, failure = self.receive()
            if number == _REPORT:
                on_report(value)
                self.send(None)
            elif failure and number in (wanted, _RESULT):
                error, trace = failure
                raise error from RuntimeError(f"in the child process:\n{trace}")
            elif number == wanted:
                return value


class Parent(_Pipes):
    """The parent process, as its child sees it."""

    def __init__(self, reading: int, writing: int, sentinel: int) -> None:
        super().__init__(reading, writing)
        self.sentinel = sentinel  # for `exit_with_parent`

    def run(
        self, main: Callable[[Parent], object], passed_on: type[BaseException] = Exception
    ) -> NoReturn:
        """Run the main function, send its result or its `passed_on` exception, and exit."""
        try:
            self._answer(_RESULT, partial(main, self), passed_on)
            os._exit(0)
        finally:
            os._exit(1)  # a fork must never return into its parent's code

    def report(self, value: object) -> None:
        """Pass a value to the parent's `on_report`, and return when that has dealt with it."""
        self.send((_REPORT, value, None))
        self.receive()

    def serve(self, *arguments: object) -> None:
        """Run each job that the parent sends, with these arguments, until the parent closes."""
        with suppress(ChildEnded):
            while True:
                number, job = self.receive()
                self._answer(number, partial(job, *arguments), Exception)

    def _answer(self, number: int, job: Callable[[], object], caught: type[BaseException]) -> None:
        try:
            value = job()
            _flush_output()
            self.send((number, value, None))
        except caught as error:
            _flush_output()
            self.send((number, None, (_picklable(error), traceback.format_exc())))


def start_child(
    main: Callable[[Parent], object], pass_fds: Sequence[int] = (), stop_by: int = signal.SIGTERM
) -> Child:
    """Run a picklable function in a new Python, which is safe from this one's threads.

    The child gets the descriptors in `pass_fds`. Closing it sends it the signal `stop_by`.
    """
    ours, theirs = _open_pipes()
    try:
        process = subprocess.Popen(
            module_command("sidestep.tables.workers", *theirs),
            stdin=subprocess.DEVNULL,
            stdout=2,  # to standard error, so that nothing it prints can spoil our own output
            pass_fds=[*theirs, *pass_fds],
            start_new_session=True,  # out of reach of the terminal's Ctrl-C
        )
    except OSError:
        _close_all(ours)
        raise
    finally:
        _close_all(theirs)

    def stop() -> int:
        process.send_signal(stop_by)
        return process.wait()

    child = Child(*ours, stop)
    child.send(main)
    return child


def fork_child(main: Callable[[Parent], object]) -> Child:
    """Run any function in a copy of this process. Closing the child sends it SIGTERM.

    The function must call `exit_with_parent` itself, once it can afford a second thread.
    """
    _flush_output()
    ours, theirs = _open_pipes()
    pid = os.fork()
    if pid == 0:
        _close_all(ours)
        Parent(*theirs).run(main, BaseException)
    _close_all(theirs)

    def stop() -> int:
        os.kill(pid, signal.SIGTERM)
        return os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])

    return Child(*ours, stop)


def _open_pipes() -> tuple[tuple[int, int, int], tuple[int, int, int]]:
    """Return the parent's and the child's ends: for reading, for writing, and of the sentinel."""
    upward, downward, sentinel = os.pipe(), os.pipe(), os.pipe()
    return (upward[0], downward[1], sentinel[1]), (downward[0], upward[1], sentinel[0])


def _close_all(descriptors: Sequence[int]) -> None:
    for descriptor in descriptors:
        os.close(descriptor)


def _close(stop: Callable[[], int], *files: IO[bytes]) -> int:
    status = stop()
    for file in files:
        file.close()
    return status


def _picklable(error: BaseException) -> BaseException:
    try:
        pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError(repr(error))
    return error


def _flush_output() -> None:
    for stream in (sys.stdout, sys.stderr):
        with suppress(Exception):  # a user's code may have closed or replaced it
            stream.flush()
