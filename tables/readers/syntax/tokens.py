"""Cuts text into words that know their lines."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

from sidestep.tables import limits


class Token(NamedTuple):
    line: int
    text: str


def tokens_of(text: str, pattern: re.Pattern[str]) -> Iterator[Token]:
    """What the pattern passes over is white space. Its group `comment` is left out."""
    line, position, most = 1, 0, 2 * limits.ELEMENTS.most  # a key and its value are one
    for count, match in enumerate(pattern.finditer(text)):
        if count > most:
            raise limits.ELEMENTS.refusal()
        line += text.count("\n", position, match.start())
        position = match.start()
        if match.lastgroup != "comment":
            yield Token(line, match[0])
