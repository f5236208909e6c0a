"""Compares OpenFlow matches as the sets of frames that they take."""

from __future__ import annotations

from functools import lru_cache
from ipaddress import ip_address

from sidestep.tables.openflow.rules import Fields, FieldValue, Masked

Bits = dict[str, Masked]  # a match, with each field as a number and a mask


def bits_of(match: Fields) -> Bits:
    return {name: _masked(value) for name, value in match.items()}


def intersection(first: Bits, second: Bits) -> Bits | None:
    """Return the match for the frames that both take, or None if there are none."""
    both = dict(first)
    for name, (value, mask) in second.items():
        known, known_mask = first.get(name, (0, 0))
        if (value ^ known) & mask & known_mask:
            return None
        both[name] = Masked(value | known, mask | known_mask)
    return both


def covers(wide: Bits, narrow: Bits) -> bool:
    """Say whether one match takes every frame that another takes."""
    return intersection(narrow, wide) == narrow


@lru_cache(maxsize=1 << 14, typed=True)
def _masked(value: FieldValue) -> Masked:
    if isinstance(value, tuple):
        number, mask = map(_number, value)
        return Masked(number & mask, mask)
    return Masked(_number(value), -1)


def _number(value: object) -> int:
    """Return a number, a MAC or an IP address as a number. Other text equals only itself."""
    if isinstance(value, int):
        return value
    text = str(value)
    try:
        if len(text) == 17 and text[2::3] == ":::::":
            return int(text.replace(":", ""), 16)
        return int(ip_address(text))
    except ValueError:
        return int.from_bytes(text.encode(), "big")
