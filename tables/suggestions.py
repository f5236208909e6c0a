"""Suggests what a mistyped word was meant to be."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Mapping


def suggestion(word: str, known: Iterable[str] | Mapping[str, str], otherwise: str = "") -> str:
    """Return "; did you mean ...?", to end a message with. Letter case counts for nothing.

    A mapping gives, for each word to compare with, the one to suggest.
    """
    pairs = known.items() if isinstance(known, Mapping) else ((each, each) for each in known)
    spellings = {each.casefold(): suggested for each, suggested in pairs}
    close = difflib.get_close_matches(word[:200].casefold(), spellings, n=1)
    return f"; did you mean {spellings[close[0]]!r}?" if close else otherwise
