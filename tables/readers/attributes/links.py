"""Reads a link's shared-risk groups, capacity and length in km from its attributes."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator, Mapping

from sidestep.tables.readers.names import printable

from .units import RATES, in_units, number_or

RISK_KEYS = "risk", "risks", "srlg", "srlgs"
_CAPACITY_KEYS = "capacity", "bw", "bandwidth", "linkspeedraw"
# What spreadsheets, pandas, R and networkx write where there is no name.
_BLANKS = {"", "-", "na", "n/a", "nan", "none", "null", "~", "_networkx_list_start"}


def risks_in(*attributes: Mapping[str, object]) -> tuple[str, ...]:
    """Return the groups that any of a link's edges names."""
    values = (value for each in attributes for value in values_of(each, RISK_KEYS))
    return tuple(sorted(set(group_names(values))))


def group_names(values: Iterable[object]) -> Iterator[str]:
    """Yield the names in lists, or in texts with commas, semicolons or bars between them."""
    for value in values:
        if isinstance(value, (list, tuple, set, frozenset)):
            yield from group_names(value)
            continue
        text = str(value).strip()
        if re.fullmatch(r"\[.*\]|\(.*\)|\{.*\}", text, re.DOTALL):
            text = text[1:-1]
        for part in re.split(r"[,;|\n]", text):
            name = re.sub(r"\A(\d+)\.0\Z", r"\1", printable(part).strip("'\" "))
            if name.casefold() not in _BLANKS:
                yield name


def joined_names(groups: Iterable[str]) -> Iterator[str]:
    """Yield a notice for each name that looks like several others with spaces between them."""
    names = set(groups)
    for name in sorted(name for name in names if " " in name and names.intersection(name.split())):
        yield f"{name!r} is one shared-risk group; put commas between the names of several"


def capacity_in(*attributes: Mapping[str, object]) -> float | None:
    """Return the lowest positive capacity that a link's edges give, or None."""
    values = (value for each in attributes for value in values_of(each, _CAPACITY_KEYS))
    numbers = (in_units(str(value), RATES) or number_or(value) for value in values)
    return min((number for number in numbers if 0 < number < math.inf), default=None)


def km_in(*attributes: Mapping[str, object]) -> float | None:
    """Return the greatest length that a link's edges give, or None."""
    numbers = (number_or(value) for each in attributes for value in values_of(each, ("dist", "km")))
    return max((number for number in numbers if 0 <= number < math.inf), default=None)


def values_of(attributes: Mapping[str, object], keys: tuple[str, ...]) -> Iterator[object]:
    """Yield the values of these keys, in whatever letter case the keys are written."""
    return (value for key, value in attributes.items() if str(key).strip().casefold() in keys)
