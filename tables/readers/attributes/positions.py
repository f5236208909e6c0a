"""Reads a node's position on a map from its attributes."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

Position = tuple[float, float]  # east and north

_FARTHEST = 1e12
_EARTH_RADIUS_KM = 6371
# The names of east and north, and the sign of north. A screen's y grows downward.
_AXES = ("longitude", "latitude", 1), ("lon", "lat", 1), ("lng", "lat", 1), ("x", "y", -1)


def is_on_the_globe(position: Position | None) -> bool:
    """Say whether a position can be a longitude and a latitude."""
    return position is not None and abs(position[0]) <= 180 and abs(position[1]) <= 90


def coordinates_in(attributes: Mapping[str, Any]) -> Position | None:
    """Return the position only if it is given as a longitude and a latitude."""
    keys = {key for *axes, up in _AXES if up == 1 for key in axes}
    position = position_in({x: y for x, y in attributes.items() if str(x).lower() in keys})
    return position if is_on_the_globe(position) else None


def km_between(near: Position | None, far: Position | None) -> float | None:
    """Return the great-circle distance, or None if either position is missing."""
    if near is None or far is None:
        return None
    east, north, far_east, far_north = map(math.radians, (*near, *far))
    across = math.cos(north) * math.cos(far_north) * math.sin((far_east - east) / 2) ** 2
    haversine = math.sin((far_north - north) / 2) ** 2 + across
    return 2 * _EARTH_RADIUS_KM * math.asin(min(math.sqrt(haversine), 1))


def position_in(attributes: Mapping[str, Any]) -> Position | None:
    """Return a node's position. One that makes no sense is ignored, since it is only drawn."""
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
