"""Reads a link's attribute as a length, with a decimal point or a decimal comma."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping

from sidestep.tables.errors import InputError
from sidestep.tables.suggestions import suggestion

from .units import TIMES, in_units, number_or

_THOUSANDS = r"[1-9]\d{{0,2}}(?:{0}\d{{3}})"
_AMBIGUOUS = re.compile(_THOUSANDS.format("[.,]"))
_WITH_POINT = re.compile(_THOUSANDS.format(",") + r"+(?:\.\d+)?")
_WITH_COMMA = re.compile(rf"(?:{_THOUSANDS.format('[.]')}+|\d*),\d+(?:[eE][-+]?\d+)?")


def attribute_text(attributes: Mapping[str, object], attribute: str, ends: str) -> str:
    """Return a link's attribute as text, or refuse the link if it has none of that name."""
    values = {str(key).strip().casefold(): value for key, value in attributes.items()}
    if attribute.casefold() not in values:
        others = [key for key in values if key not in ("source", "target") and key.isprintable()]
        known = f"; it has {', '.join(others)[:200] or 'no attributes'}"
        raise InputError(
            f"the link {ends} has no {attribute!r}{suggestion(attribute, others, known)}"
        )
    return str(values[attribute.casefold()]).strip()


def has_decimal_commas(texts: Iterable[str]) -> bool:
    """Say whether any of these numbers clearly has a decimal comma."""
    return any(_WITH_COMMA.fullmatch(text) and not _AMBIGUOUS.fullmatch(text) for text in texts)


def length_of(text: str, what: str, decimal_commas: bool = False) -> float:
    """Read a number of 0 or more, or a time, which counts in milliseconds.

    `decimal_commas` says that other values of the column clearly have them.
    """
    if (time := in_units(text, TIMES)) is not None:
        return time
    plain = re.sub(r"(?<=\d)[ '](?=\d{3})", "", unicodedata.normalize("NFKC", text))
    if _AMBIGUOUS.fullmatch(plain) and ("." in plain) == decimal_commas:
        raise InputError(
            f"the {what} is {text!r}, which may be {plain.replace(',', '.')} or "
            f"{re.sub('[.,]', '', plain)}; write decimal points throughout, and no other marks"
        )
    if _WITH_COMMA.fullmatch(plain):
        plain = plain.replace(".", "").replace(",", ".")
    elif _WITH_POINT.fullmatch(plain):
        plain = plain.replace(",", "")
    number = math.nan if "," in plain else number_or(plain)
    if not 0 <= number < math.inf:
        raise InputError(
            f"the {what} is {text[:40]!r}, not a number of 0 or more, or a time such as 5ms"
        )
    return number


def weight_of(attributes: Mapping[str, object], attribute: str, ends: str) -> float:
    """Return one link's attribute as its weight."""
    return length_of(attribute_text(attributes, attribute, ends), f"{attribute} of {ends}")
