"""Errors whose message is written for the user and is shown without a traceback."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

Value = TypeVar("Value")


class SidestepError(Exception):
    """The work cannot go on, for the reason in the message."""


class InputError(SidestepError):
    """A file, name or option is wrong."""


class MissingPrerequisite(SidestepError):
    """The machine lacks a program, a package or a privilege."""


@contextmanager
def error_prefix(origin: str) -> Iterator[None]:
    """Start the message of any `InputError` with where the input came from."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{origin}: {error}") from None


def at_line(line: int) -> str:
    """Return "line N: " to start a message with, or nothing for line 0, which is no file's."""
    return f"line {line}: " if line else ""


def unexpected(line: int, expected: str, found: str) -> InputError:
    """Return the error for a line that has something else than its format expects."""
    return InputError(f"line {line}: expected {expected}, found {found!r}")


def on_line(line: int, read: Callable[..., Value], *arguments: object) -> Value:
    """Call `read`, and start the message of any `InputError` with the line number."""
    try:
        return read(*arguments)
    except InputError as error:
        raise InputError(f"{at_line(line)}{error}") from None
