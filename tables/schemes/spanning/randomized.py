"""BOUNCED-RAND-ALGO: at a failed link, draw any arborescence with probability q, or else bounce.

Section 5 of Chiesa et al., "Exploring the Limits of Static Resilient Routing".
"""

from __future__ import annotations

import math
from collections import Counter
from random import Random

from sidestep.tables.graphs.arborescences import owners_of
from sidestep.tables.graphs.spanning import spanning_arborescences
from sidestep.tables.model.forwarding import (
    FROM_HOST,
    MAX_DRAW_WEIGHT,
    Draw,
    Entry,
    Match,
    alternatives_over,
)
from sidestep.tables.model.network import Network
from sidestep.tables.model.plan import Settings
from sidestep.tables.schemes.design import Design

_Q_TOLERANCE = 0.01


def best_q(failures: int, k: int) -> float:
    """Return q* of Lemma 19, which makes for the fewest draws."""
    return 1 - 1 / (1 + math.sqrt(failures / k))


def weights_for(q: float, k: int) -> tuple[int, int]:
    """Return the least weights for each arborescence, and for the bounce, that come close to q."""
    for each in range(1, max(MAX_DRAW_WEIGHT // k, 1) + 1):
        bounce = min(round(k * each * (1 - q) / q), MAX_DRAW_WEIGHT - k * each)
        if abs(k * each / (k * each + bounce) - q) <= _Q_TOLERANCE:
            break
    return each, bounce


def random_design(network: Network, destination: int, settings: Settings, rng: Random) -> Design:
    trees = spanning_arborescences(network, destination, rng)
    k, owners = len(trees), owners_of(trees)
    each, bounce = weights_for(best_q(k - 1, k) if settings.q is None else settings.q, k)
    entries: dict[Match, Entry] = {}
    for switch in trees[0]:
        equal_weights = tuple((tree[switch].tail_port, 1) for tree in trees)
        entries[Match(switch, FROM_HOST)] = (Draw(equal_weights),)
    for tree in trees:
        for entering in (arc for arc in tree.values() if arc.head != destination):
            switch, arc = entering.head, tree[entering.head]
            weights = Counter({x[switch].tail_port: each for x in trees if x is not tree})
            if arc.reverse_id in owners:
                weights[trees[owners[arc.reverse_id]][switch].tail_port] += bounce
            entries[Match(switch, entering.head_port)] = (
                *alternatives_over([arc]),
                Draw(tuple(weights.items())),
            )
    return Design(entries, trees=trees)
