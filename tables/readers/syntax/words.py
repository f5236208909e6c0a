"""Cuts text into words that know their lines: as one stream of tokens, or row by row."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sized
from typing import NamedTuple, NoReturn

from sidestep.tables import limits
from sidestep.tables.errors import InputError, unexpected

_WORD = re.compile(r'"([^"]*)"|(\S+)')


class Row(NamedTuple):
    """The words of one line."""

    line: int
    words: list[str]

    def refuse(self, expected: str) -> NoReturn:
        raise unexpected(self.line, expected, " ".join(self.words)[:60])

    def require_count(self, stated: str, listed: Sized, what: str) -> None:
        """Refuse a section that does not have as many items as this row states."""
        if stated != str(len(listed)):
            raise InputError(
                f"line {self.line} announces {stated[:20]} {what}, but {len(listed)} follow"
            )


def rows_of(text: str, comment: str) -> list[Row]:
    """Return the rows of a text, without blank lines and those that start with `comment`."""
    limits.ELEMENTS.check(max(text.count("\n"), (text.count(" ") + text.count("\t")) // 16))
    return [
        Row(number, [quoted or plain for quoted, plain in _WORD.findall(line)])
        for number, line in enumerate(text.split("\n"), start=1)
        if line.strip() and not line.lstrip().startswith(comment)
    ]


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
