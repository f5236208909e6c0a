"""Recognises the header of an edge list."""

from __future__ import annotations

import re
from collections.abc import Sequence

_THING = "(?:node|switch|router|site|city|device|host|vertex|end|endpoint|pop|knoten|id|name)"
_NEAR = "(?:source|src|from|start|origin|local|tail|von|quelle|origen|origine|de)"
_FAR = "(?:target|tgt|destination|dest|dst|to|end|remote|head|peer|neighbou?r|nach|ziel|destino)"
_ENDS = (
    (re.compile(f"{_THING}?{_NEAR}{_THING}{{0,2}}"), re.compile(f"{_THING}?{_FAR}{_THING}{{0,2}}")),
    (re.compile(f"{_THING}[1a]|a(?:end|side)"), re.compile(f"{_THING}[2bz]|[bz](?:end|side)")),
    (re.compile(_THING), re.compile(f"{_FAR}{_THING}?")),
)


def end_columns(fields: Sequence[str]) -> tuple[int, int] | None:
    """Return the columns whose titles name the two ends of a link, such as `from` and `to`."""
    words = list(map(_word, fields))
    for patterns in _ENDS:
        near, far = ([n for n, word in enumerate(words) if x.fullmatch(word)] for x in patterns)
        if near and (far := [column for column in far if column != near[0]]):
            return near[0], far[0]
    return None


def names_an_end(title: str) -> bool:
    """Say whether a title is one of the commonest words for an end of a link."""
    return _word(title) in ("source", "target", "destination", "src", "dst", "from", "to")


def _word(title: str) -> str:
    return re.sub(r"[\W_]", "", title[:40].casefold())
