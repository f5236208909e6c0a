"""Cuts text into words that know their lines."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

from sidestep.tables import limits


class Token(NamedTuple):
    """A word, and the line on which it starts."""

    line: int
    text: str


def tokens_of(text: str, pattern: re.Pattern[str]) -> Iterator[Token]:
    """Yield each match of the pattern, except those of its group `comment`."""
    line, position, most = 1, 0, 2 * limits.ELEMENTS.most  # a key and its value are one
    for count, match in enumerate(pattern.finditer(text)):
        if count > most:
            raise limits.ELEMENTS.refusal()
        line += text.count("\n", position, match.start())
        position = match.start()
        if match.lastgroup != "comment":
            yield Token(line, match[0])
