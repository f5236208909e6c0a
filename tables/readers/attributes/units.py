"""Reads numbers with units, as Mininet and `tc` write them."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Mapping
from decimal import Decimal

# In milliseconds, and in Mbit/s.
_TIME_PREFIXES = {"": "1e3", "m": "1", "u": "1e-3", "\u03bc": "1e-3", "n": "1e-6"}
TIMES = {
    prefix + second: Decimal(factor)
    for prefix, factor in _TIME_PREFIXES.items()
    for second in ("s", "sec", "secs")
}
RATES = {
    prefix + bits: Decimal(factor)
    for prefix, factor in (("", "1e-6"), ("k", "1e-3"), ("m", "1"), ("g", "1e3"), ("t", "1e6"))
    for bits in ("", "b", "bit", "bps", "b/s", "bit/s", "bits/s")
    if prefix or len(bits) > 1
}
# A comma before three digits may mark thousands.
_QUANTITY = re.compile(
    r"((?:\d{1,20}(?:\.\d{0,20}|,(?!\d{3}\D)\d{1,20})?|\.\d{1,20})(?:e-?\d\d?)?) ?(\D+)"
)


def number_or(value: object, otherwise: float = math.nan) -> float:
    """Read a number with a decimal point or a decimal comma, or else return `otherwise`."""
    try:
        return float(str(value).replace(",", "."))
    except ValueError:
        return otherwise


def in_units(text: str, units: Mapping[str, Decimal]) -> float | None:
    """Return a quantity in milliseconds or Mbit/s, or None if it has none of these units."""
    found = _QUANTITY.fullmatch(unicodedata.normalize("NFKC", text[:80]).strip().lower())
    if not found or found[2] not in units:
        return None
    return float(Decimal(found[1].replace(",", ".")) * units[found[2]])
