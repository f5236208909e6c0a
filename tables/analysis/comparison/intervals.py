"""Confidence intervals at 95%."""

from __future__ import annotations

import math
from collections.abc import Sequence
from statistics import NormalDist

_CONFIDENCE = 0.95
_Z = NormalDist().inv_cdf((1 + _CONFIDENCE) / 2)


def proportion_interval(clusters: Sequence[tuple[int, int]]) -> tuple[float, float]:
    """Return Wilson's interval for hits over tries, given as (hits, tries) for each sampled set.

    The pairs of one set of failures fare alike, so they count only as much as the spread between
    the sets bears out. With no spread to go by, each set counts as one try.
    """
    sets = sum(tries > 0 for _, tries in clusters)
    hits, total = map(sum, zip(*clusters))
    proportion = hits / total
    spread = sum((own - proportion * tries) ** 2 for own, tries in clusters) / total**2
    size = float(sets)
    if sets > 1 and spread > 1e-24:
        # Student's t in place of z, to first order, since the spread is itself an estimate.
        widening = (1 + (_Z**2 + 1) / (4 * (sets - 1))) ** 2
        size = min(proportion * (1 - proportion) / (spread * sets / (sets - 1) * widening), total)
    pull = _Z**2 / size
    centre = (proportion + pull / 2) / (1 + pull)
    reach = _Z * math.sqrt(proportion * (1 - proportion) / size + pull / (4 * size)) / (1 + pull)
    return max(min(centre - reach, proportion), 0), min(max(centre + reach, proportion), 1)


def median_interval(values: Sequence[float]) -> tuple[float, float] | None:
    """Return a distribution-free interval for the median, or None for under six values."""
    ranked, count = sorted(values), len(values)
    outside, below = 0, 0
    while (below + math.comb(count, outside)) / 2**count <= (1 - _CONFIDENCE) / 2:
        below += math.comb(count, outside)
        outside += 1
    return (ranked[outside - 1], ranked[-outside]) if outside else None
