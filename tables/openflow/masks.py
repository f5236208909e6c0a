"""Covers a set of numbers with few masked matches."""

from __future__ import annotations

from collections.abc import Iterable


def covering_masks(numbers: Iterable[int]) -> list[tuple[int, int]]:
    """Return pairs of a value and its wildcard bits that together match exactly these numbers."""
    masks = {(number, 0) for number in numbers}
    for position in range(max(masks)[0].bit_length()):
        bit = 1 << position
        for value, wildcards in [x for x in masks if x[0] & bit and (x[0] ^ bit, x[1]) in masks]:
            masks -= {(value, wildcards), (value ^ bit, wildcards)}
            masks.add((value ^ bit, wildcards | bit))
    return sorted(masks)
