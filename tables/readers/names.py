"""Makes names comparable and distinct."""

from __future__ import annotations

import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\xad"))


def printable(text: str) -> str:
    """Return a name as people see it, so that two that look the same are the same."""
    if not text.isprintable():
        text = "".join(x if x.isprintable() else " " for x in text.translate(_INVISIBLE))
    return " ".join(unicodedata.normalize("NFC", text).split())


def unique(labels: list[str]) -> list[str]:
    """Keep a label at its first use, and call later ones `label#2`, `label#3` and so on."""
    taken = set(labels)
    uses: Counter[str] = Counter()
    names = []
    for label in labels:
        uses[label] += 1
        if uses[label] == 1:
            names.append(label)
            continue
        while f"{label}#{uses[label]}" in taken:
            uses[label] += 1
        names.append(f"{label}#{uses[label]}")
    return names


def lookalikes(names: Iterable[tuple[int, str]]) -> Iterator[str]:
    """Yield a notice for each name, given with its line, that may be a typo of an earlier one."""
    spellings: dict[str, str] = {}
    for line, name in names:
        plain = unicodedata.normalize("NFKC", name).casefold().strip(".\u3002 ")
        if (other := spellings.setdefault(plain, name)) != name:
            yield f"line {line}: {name!r} is not the switch {other!r}"
