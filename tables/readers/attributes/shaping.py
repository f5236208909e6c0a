"""Reads `bw`, `delay`, `loss` and `max_queue_size`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from sidestep.tables.errors import InputError, at_line
from sidestep.tables.model.shaping import UNSHAPED, Shaping

from .units import RATES, TIMES, in_units
from .weights import length_of

_FIELDS = {"bw": "bw", "delay": "delay_ms", "loss": "loss", "max_queue_size": "max_queue_size"}
_EXAMPLES = {"bw": "10", "delay": "5ms", "loss": "0.5", "max_queue_size": "100"}
_BLANKS = {"", "-", "na", "n/a", "nan", "none", "null"}


class ShapingReader:
    """Reads links' shaping, and collects notices about it.

    A file may mean something else by these names, so a bad value gets a notice and no error.
    """

    def __init__(self) -> None:
        self.notices: dict[str, str] = {}  # the first of each kind

    def read(self, line: int, *attributes: Mapping[str, object]) -> Shaping:
        """Return the shaping in a link's edges. Of its two directions, the worse counts."""
        shaping = UNSHAPED
        for key, value in (item for each in attributes for item in each.items()):
            name = str(key).strip().casefold()
            if name in _FIELDS and (text := str(value).strip()).lower() not in _BLANKS:
                try:
                    shaping = self._with(shaping, name, text, line)
                except InputError:
                    self.notices.setdefault(
                        name,
                        f"{at_line(line)}the lab ignores the {name} {text[:40]!r}; it takes values "
                        f"such as {_EXAMPLES[name]}",
                    )
        return shaping

    def _with(self, shaping: Shaping, name: str, text: str, line: int) -> Shaping:
        """Return the shaping with one more value, unless it already has a worse one."""
        if name != "delay" and in_units(text, TIMES) is not None:
            raise InputError("it is a time")
        number = in_units(text, RATES) if name == "bw" else None
        if number is None:
            number = length_of(text.removesuffix("%") if name == "loss" else text, name)
        if not number:
            return shaping
        before = getattr(shaping, _FIELDS[name]) or number
        worse = max(before, number) if name in ("delay", "loss") else min(before, number)
        change: dict[str, Any] = {_FIELDS[name]: int(worse) if name == "max_queue_size" else worse}
        shaping = replace(shaping, **change)
        if name == "delay" and in_units(text, TIMES) is None:
            notice = f"{at_line(line)}a delay with no unit is taken as milliseconds"
            self.notices.setdefault("unit", notice)
        return shaping
