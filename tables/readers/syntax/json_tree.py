"""Parses JSON into objects that know their lines. It allows comments, and no key twice."""

from __future__ import annotations

import json
import re
from collections import Counter
from collections.abc import Mapping
from typing import Any

from sidestep.tables import limits
from sidestep.tables.errors import InputError, at_line

_ESCAPE = re.compile(r"\\.")
_STRING_OR_COMMENT = re.compile(r'"[^"\n]*"|(//[^\n]*|#[^\n]*|/\*.*?(?:\*/|\Z))', re.DOTALL)


class JsonObject(dict[str, Any]):
    """A JSON object that knows the line on which it starts."""

    __slots__ = ("line",)
    line: int


def parse_json(text: str) -> Any:
    limits.ELEMENTS.check(max(text.count(",") // 2, text.count('"') // 8, text.count("\\") // 4))
    text, outline = _without_comments(text)
    limits.ELEMENTS.check(min(outline.count("{") + outline.count("["), outline.count(",")))
    lines = iter(_lines_of_objects(outline))

    def make_object(pairs: list[tuple[str, Any]]) -> JsonObject:
        made = JsonObject(pairs)
        made.line = next(lines, 0)
        if len(made) < len(pairs):
            ((key, _),) = Counter(key for key, _ in pairs).most_common(1)
            raise InputError(f"line {made.line}: an object has {key[:40]!r} twice")
        return made

    try:
        return json.loads(text, object_pairs_hook=make_object)
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno}: this is not valid JSON: {error.msg}") from None
    except ValueError:
        raise InputError("this is not valid JSON: a number has too many digits") from None


def _without_comments(text: str) -> tuple[str, str]:
    """Return the text without comments, and its outline, which has no strings either."""
    masked = _ESCAPE.sub("__", text)
    limits.ELEMENTS.check(masked.count("#") // 2 + masked.count("/") // 4)
    kept: list[str] = []
    position = 0
    for found in _STRING_OR_COMMENT.finditer(masked):
        if found[1]:
            kept += text[position : found.start()], " " + "\n" * found[1].count("\n")
            position = found.end()
    outline = _STRING_OR_COMMENT.sub(lambda found: "\n" * found[0].count("\n"), masked)
    return "".join([*kept, text[position:]]), outline


def _lines_of_objects(outline: str) -> list[int]:
    """Return each object's first line, in the order in which they end."""
    lines, opened, line, position = [], [], 1, 0
    for found in re.finditer(r"[\[\]{}]", outline):
        line += outline.count("\n", position, found.start())
        position = found.start()
        if found[0] in "[{":
            opened.append(line)
            limits.NESTING.check(len(opened))
        elif not opened:
            break
        elif found[0] == "}":
            lines.append(opened.pop())
        else:
            opened.pop()
        if not opened:
            break
    return lines


def line_of(value: object) -> int:
    """Return the line of a JSON object, or 0 for any other value."""
    return getattr(value, "line", 0)


def objects_in(items: object, what: str) -> list[dict[str, Any]]:
    """Return a list of objects, or refuse anything else."""
    if not isinstance(items, list) or not all(isinstance(item, dict) for item in items):
        raise InputError(f"{what!r} must be a list of objects")
    return items


def object_at(parent: Mapping[str, Any], key: str) -> dict[str, Any]:
    """Return the object under a key, or an empty one if it is missing."""
    found = parent.get(key) or {}
    if not isinstance(found, dict):
        raise InputError(f"{at_line(line_of(parent))}{key[:60]!r} must be an object")
    return found
