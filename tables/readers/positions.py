"""Where a node's attributes put it on a map."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

_FARTHEST = 1e12
# The names of east and north, and the sign of north. A screen's y grows downward.
_AXES = ("longitude", "latitude", 1), ("lon", "lat", 1), ("lng", "lat", 1), ("x", "y", -1)


def position_in(attributes: Mapping[str, Any]) -> tuple[float, float] | None:
    """A position only serves the drawing, so one that makes no sense is none."""
    values = {str(key).lower(): value for key, value in attributes.items()}
    given: list[tuple[Any, int]] = [
        ((values[x], values[y]), up) for x, y, up in _AXES if x in values and y in values
    ]
    pos = values.get("pos")
    given.append((pos.rstrip("!").split(",") if isinstance(pos, str) else pos, 1))
    for pair, up in given:
        try:
            east, north = map(float, pair)
        except (TypeError, ValueError, OverflowError):
            continue
        if abs(east) < _FARTHEST and abs(north) < _FARTHEST:
            return east, up * north
    return None
