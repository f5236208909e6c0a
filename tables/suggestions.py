"""What a mistyped word was probably meant to be."""

from __future__ import annotations

import difflib
from collections.abc import Iterable


def suggestion(word: str, known: Iterable[str], otherwise: str = "") -> str:
    """Return "; did you mean ...?", to end a message with. Letter case counts for nothing."""
    spellings = {each.casefold(): each for each in known}
    close = difflib.get_close_matches(word[:200].casefold(), spellings, n=1)
    return f"; did you mean {spellings[close[0]]!r}?" if close else otherwise
