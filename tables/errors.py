"""Errors whose message is written for the user and is shown without a traceback."""


class SidestepError(Exception):
    """The work cannot go on, for the reason in the message."""


class InputError(SidestepError):
    """A file, name or option is wrong."""


class MissingPrerequisite(SidestepError):
    """The machine lacks a program, a package or a privilege."""
