"""Recognises the lines above an edge list that say how many switches and links it has."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import takewhile

from sidestep.tables.errors import InputError
from sidestep.tables.readers.parsed import ParsedTopology

from .columns import Line
from .layouts import layout_of, names_in

_COUNT = re.compile(
    r"\s*(?:(?:nodes|switches|vertices|links|edges)\s*[:=]?\s*)?([0-9]{1,9})[\s,;]*", re.I
)


def without_counts(lines: Sequence[Line], parsed: ParsedTopology) -> Sequence[Line]:
    """Return the lines without leading counts of switches and links.

    Counts must be right, since wrong ones mean another format, or a file that was cut short.
    """
    alone = list(takewhile(bool, (_COUNT.fullmatch(line.text) for line in lines[:2])))
    words = [x[1] for x in alone if x] or (lines[0].fields(lines[0].separators[0]) if lines else [])
    taken = len(alone) or 1
    rest = lines[taken:]
    if not rest or not 0 < len(words) < 4 or not all(re.fullmatch("[0-9]{1,9}", x) for x in words):
        return lines
    layout = layout_of(rest)
    edges = [x for line in rest if not layout.is_header(line) and (x := layout.edge(line))]
    names, counts = names_in(edges), list(map(int, words))
    if len(counts) == 3 and counts.pop(0) != counts[0]:  # Matrix Market gives rows and columns
        return lines
    links = {len(edges), len({frozenset((x.source, x.target)) for x in edges})}
    fits = (
        counts[0] in {len(names), *links}
        if len(counts) == 1
        else (counts[1] in links and counts[0] >= len(names))
    )
    widths = {len(line.fields(layout.separator)) for line in rest}
    is_odd = bool(alone) or len(words) not in widths or bool(layout.header)
    if not is_odd and not (fits and counts[0] == len(names) and len(edges) > 1):
        return lines
    if not fits:
        raise InputError(
            f"line {lines[0].number} looks like counts, {' and '.join(words)}, but {len(names)} "
            f"switches and {len(edges)} links follow; correct it, or start it with #"
        )
    if not is_odd and words[0] != words[1] and words[1] in names:
        raise InputError(
            f"line {lines[0].number} may be a link, or the counts of switches and links; start it "
            "with #, or put the header 'source target' above it"
        )
    parsed.notices.append(f"line {lines[0].number} is taken for a header: it has the counts")
    if len(counts) == 2 and counts[0] > len(names):
        parsed.notices.append(f"{counts[0] - len(names)} switch(es) have no link, and are left out")
    return rest
