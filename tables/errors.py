"""Errors whose message is written for the user and is shown without a traceback."""

from collections.abc import Iterator
from contextlib import contextmanager


class SidestepError(Exception):
    """The work cannot go on, for the reason in the message."""


class InputError(SidestepError):
    """A file, name or option is wrong."""


class MissingPrerequisite(SidestepError):
    """The machine lacks a program, a package or a privilege."""


@contextmanager
def blaming(origin: str) -> Iterator[None]:
    """Start the message of any `InputError` with where the input came from."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{origin}: {error}") from None
