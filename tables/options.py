"""Describes an option once, for the commands, the library, scenario files and the environment.

An `Option` has a name, a type that checks its values, a default and a help text. Commands, files
and the environment give it text to `parse`; the library gives it a Python value to `check`.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, Protocol, TypeVar

from .errors import InputError

Value = TypeVar("Value", covariant=True)

_LARGEST = 2**63 - 1  # a plan file holds no larger number
_TRUE, _FALSE = ("true", "yes", "on", "y", "1"), ("false", "no", "off", "n", "0")


class ValueType(Protocol[Value]):
    """The values that an option can have."""

    @property
    def expected(self) -> str:
        """The words that complete "it must be ..."."""

    def convert(self, value: Any) -> Value:
        """Return a Python value in its normal form, or raise `ValueError` or `TypeError`."""

    def read(self, text: str) -> Value:
        """Return the value that a text stands for, or raise `ValueError`."""
        return self.convert(text)

    def check(self, value: object, name: str) -> Value:
        """Convert a Python value, or raise an `InputError` that calls it by this name."""
        try:
            return self.convert(value)
        except (TypeError, ValueError, OverflowError):
            raise InputError(f"`{name}` must be {self.expected}, not {value!r:.60}") from None

    def parse(self, text: str) -> Value:
        """Read a text, or raise an `InputError` that says what was expected."""
        try:
            return self.read(text)
        except ValueError:
            raise InputError(f"{text[:60]!r} must be {self.expected}") from None


class Boolean(ValueType[bool]):
    """On or off. A text counts by its meaning, so "no" is off."""

    expected = "true or false"

    def convert(self, value: Any) -> bool:
        if not isinstance(value, str):
            return bool(value)
        if value.lower() not in _TRUE + _FALSE:
            raise ValueError
        return value.lower() in _TRUE


@dataclass(frozen=True)
class WholeNumber(ValueType[int]):
    """An integer within bounds."""

    least: int = 0
    most: int = _LARGEST

    @property
    def expected(self) -> str:
        if self.most == _LARGEST and self.least >= 0:
            return f"a whole number of {self.least:,} or more"
        return f"a whole number from {self.least:,} to {self.most:,}"

    def convert(self, value: Any) -> int:
        number = int(operator.index(value))
        if not self.least <= number <= self.most:
            raise ValueError
        return number

    def read(self, text: str) -> int:
        return self.convert(int(text))


@dataclass(frozen=True)
class Number(ValueType[float]):
    """A real number within bounds."""

    least: float
    most: float = math.inf

    @property
    def expected(self) -> str:
        return f"a number from {self.least:g} to {self.most:g}"

    def convert(self, value: Any) -> float:
        if not self.least <= float(value) <= self.most:  # NaN fails this too
            raise ValueError
        return float(value)


@dataclass(frozen=True)
class OneOf(ValueType[str]):
    """One of a few words, in any letter case."""

    words: Sequence[str]

    @property
    def expected(self) -> str:
        return " or ".join(self.words)

    def convert(self, value: Any) -> str:
        if not isinstance(value, str) or value.lower() not in self.words:
            raise ValueError
        return value.lower()


@dataclass(frozen=True)
class Text(ValueType[str]):
    """Any text, or one that `validate` accepts. That function raises its own `InputError`."""

    validate: Callable[[str], object] | None = None
    expected = "text"

    def convert(self, value: Any) -> str:
        if not isinstance(value, str):
            raise TypeError
        if self.validate:
            self.validate(value)
        return value


class FileName(ValueType[Path]):
    """The name of a file, which need not exist."""

    expected = "a file's name"

    def convert(self, value: Any) -> Path:
        return Path(value)


@dataclass(frozen=True)
class Option(Generic[Value]):
    """One option. If its default is None, it may be left unset."""

    name: str  # its key in a scenario file, and in a mapping of options' values
    type: ValueType[Value]
    default: Any
    help: str
    metavar: str = "N"  # what stands for a number or a text in the help
    is_repeatable: bool = False  # its value is a tuple
    alias: str | None = None  # its keyword and its flag, where those differ from its name

    @property
    def keyword(self) -> str:
        """Its name in the library. With dashes for underscores, it is the flag."""
        return self.alias or self.name

    def check(self, value: object) -> Any:
        """Return a library caller's value in its normal form, or raise an `InputError`."""
        if value is None and self.default is None:
            return None
        if self.is_repeatable:
            return tuple(self.type.check(each, self.keyword) for each in listed(value))
        return self.type.check(value, self.keyword)


def listed(value: Any) -> list[Any]:
    """Return the items of a collection. A single value, such as a name, is a list of one."""
    if isinstance(value, Iterable) and not isinstance(value, str):
        return list(value)
    return [value]


def defaults_of(options: Iterable[Option[Any]]) -> dict[str, Any]:
    return {option.name: option.default for option in options}


def check_keywords(keywords: Mapping[str, Any], options: Iterable[Option[Any]]) -> dict[str, Any]:
    """Check those of the keywords that are these options, and return their values by name."""
    given = (option for option in options if option.keyword in keywords)
    return {option.name: option.check(keywords[option.keyword]) for option in given}
