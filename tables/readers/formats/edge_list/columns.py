"""Splits the lines of a table into fields, whatever separates them."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator
from functools import cached_property

from sidestep.tables import limits
from sidestep.tables.errors import InputError

SPACE, GAP = " ", "  "  # any white space, and a tab or two spaces at least
DELIMITERS = "\t", ";", ",", "|"

_QUOTED = re.compile(r'(?<![^\s,;|])"[^"]*(?:""[^"]*)*"')
_OPENING = re.compile(r'(?<![^\s,;|])"')
_WORD = re.compile(r'"([^"]*(?:""[^"]*)*)"(?!\S)|(\S+)')
_VALUE = r"\[[^][]*\]|\([^()]*\)|\{[^{}]*\}|'[^']*'|[^,})]+"
_DICTIONARY_ITEM = re.compile(rf"""[{{,] ?['"]([\w -]{{1,99}})['"]: (?:np\.\w+\()?({_VALUE})""")
_ARROWS = frozenset({"-", "--", "->", "<->", "<-->", "-->", "\u2013", "\u2014", "\u2192", "\u2194"})
_LONGEST_LINE = 100_000


class Line:
    """One record of a table, without its comment. Inside quotes, it may span several lines."""

    def __init__(self, number: int, text: str) -> None:
        self.number, self.attributes = number, {}
        bare = _QUOTED.sub(lambda found: "_" * len(found[0]), text) if '"' in text else text
        if "#" in bare:
            bare = re.split(r"\s#(?!\d)", bare)[0]
            # Between delimiters, "Router #2" is a name.
            if not any(delimiter in bare for delimiter in DELIMITERS):
                bare = re.split(r"\s#", bare)[0]
        # networkx appends a dictionary of attributes.
        if bare.rstrip().endswith("}") and (brace := re.search(r"""[\s,;|]\{(?=['_}])""", bare)):
            self.attributes = dict(_DICTIONARY_ITEM.findall(text[brace.start() :]))
            bare = bare[: brace.start()]
        self.text, self._bare = text[: len(bare)], bare.strip()

    @cached_property
    def separators(self) -> list[str]:
        """The separators that occur in the line, the likeliest first."""
        found = [delimiter for delimiter in DELIMITERS if delimiter in self._bare]
        # In "a b 1,5" the comma is a decimal one.
        if found == [","] and re.fullmatch(r"[^\s,]+\s+[^\s,]+(\s+-?\d+([.,]\d+)?)+", self._bare):
            found = []
        return [*found, SPACE, *([GAP] if GAP in self._bare else [])]

    def fields(self, separator: str) -> list[str]:
        """Split the line at a separator, and drop quotes, arrows and empty fields at its end."""
        if separator == SPACE:
            words = _WORD.findall(self.text)
            fields = [quoted.replace('""', '"') or plain for quoted, plain in words]
        elif separator[1:] == SPACE and separator != GAP:  # a delimiter, and white space too
            fields = self.text.replace(separator[0], SPACE).split()
        elif separator == GAP:
            fields = [each.strip('"') for each in re.split(r"\s{2,}|\t", self.text.strip())]
        else:
            try:
                fields = next(csv.reader([self.text], delimiter=separator, skipinitialspace=True))
            except (csv.Error, StopIteration):
                return []
        fields = [each.strip() for each in fields]
        if len(fields) > 2 and fields[1] in _ARROWS and separator in (SPACE, GAP):
            del fields[1]
        while fields and not fields[-1]:
            fields.pop()
        return fields


def lines_of(text: str) -> Iterator[Line]:
    """Yield the records of a text, without blank lines and comments."""
    limits.ELEMENTS.check(text.count("\n"))
    numbered = enumerate(text.split("\n"), start=1)
    for number, line in numbered:
        if not line.strip(' \t\xa0,;|"') or line.lstrip(" \t\ufeff").startswith(("#", "%", "//")):
            continue
        if len(line) > _LONGEST_LINE:
            raise InputError(f"line {number} is longer than {_LONGEST_LINE:,} characters")
        if '"' in line and _OPENING.search(_QUOTED.sub("", line).partition(" #")[0]):
            line = _until_closed(number, line, numbered)
        # A spreadsheet quotes a comment that has a comma.
        if not re.match(r'"# |"?sep=.?"?[,;]*$', line):
            yield Line(number, line.lstrip("\ufeff"))


def _until_closed(number: int, line: str, following: Iterator[tuple[int, str]]) -> str:
    """Join further lines to one that leaves a quotation mark open, until it is closed."""
    parts, length = [line], len(line)
    for _, more in following:
        parts.append(more)
        length += len(more) + 1
        if length > _LONGEST_LINE:
            break
        if more.count('"') % 2:
            return "\n".join(parts)
    raise InputError(f"line {number}: a quotation mark is never closed")
