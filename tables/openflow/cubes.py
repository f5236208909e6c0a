"""Covers a set of numbers with few masked matches."""

from __future__ import annotations

from collections.abc import Iterable


def cubes_of(numbers: Iterable[int]) -> list[tuple[int, int]]:
    """Return (value, bits that may be anything). Each number fits one, and no other fits any."""
    cubes = {(number, 0) for number in numbers}
    for position in range(max(cubes)[0].bit_length()):
        bit = 1 << position
        for value, free in [x for x in cubes if x[0] & bit and (x[0] ^ bit, x[1]) in cubes]:
            cubes -= {(value, free), (value ^ bit, free)}
            cubes.add((value ^ bit, free | bit))
    return sorted(cubes)
