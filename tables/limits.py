"""Limits on the size of inputs, so that a wrong one is refused before it fills the machine."""

from __future__ import annotations

import math
import os
from dataclasses import dataclass

from .errors import InputError

_SCALE = "SIDESTEP_LIMIT_SCALE"


@dataclass(frozen=True)
class Limit:
    """An upper bound on some count. SIDESTEP_LIMIT_SCALE multiplies it, if it is scalable."""

    usual: int
    unit: str
    advice: str = ""
    is_scalable: bool = True

    @property
    def most(self) -> int:
        return int(self.usual * _scale()) if self.is_scalable else self.usual

    def check(self, count: float) -> None:
        """Raise an `InputError` if the count is past the limit."""
        if count > self.most:
            raise self.refusal()

    def refusal(self) -> InputError:
        """Return the error for passing the limit, which says what to do about it."""
        parts = [f"past the limit of {self.most:,} {self.unit}", self.advice]
        if self.is_scalable:
            parts.append(f"{_SCALE}={2 * _scale():g} doubles the limit")
        return InputError("; ".join(filter(None, parts)))


def _scale() -> float:
    try:
        scale = float(os.environ.get(_SCALE) or 1)
    except ValueError:
        scale = math.nan
    if not 0 < scale <= 1e9:
        raise InputError(f"{_SCALE} must be a positive number")
    return scale


FILE_MIB = Limit(16, "MiB in a topology or scenario file")
PLAN_MIB = Limit(2048, "MiB in a plan file")
NESTING = Limit(100, "levels of nesting", is_scalable=False)
ELEMENTS = Limit(500_000, "lines or elements in a file")
YAML_VALUES = Limit(300_000, "values in a YAML file, with aliases counted in full")
SWITCHES = Limit(20_000, "switches")
LINKS = Limit(100_000, "links")
HOSTS = Limit(100_000, "hosts")
PAIRS = Limit(10_000_000, "pairs in a plan", "choose destinations with --dest")
USUAL_FAILURES = 4


def search_steps(failures: int) -> Limit:
    """Return the limit on the steps that look for a counterexample, under so many failures.

    Large networks need a long search at the usual depth. At a greater depth, a search that long
    would practically never end, so the limit is lower.
    """
    if failures <= USUAL_FAILURES:
        return Limit(300_000_000, "search steps for one pair", "ask for fewer failures")
    unit = f"search steps for one pair under more than {USUAL_FAILURES} failures"
    return Limit(3_000_000, unit, "ask for fewer failures")
