"""Proves many failures without trying the sets, by counting the links that a packet passes over.

A packet is lost only if it runs out of alternatives, or passes over failed links without end. If
any r links that it passes over in an entry include more than f different ones, f failures cannot do
that. This is the argument of Theorem 29 in Chiesa et al., "Exploring the Limits of Static Resilient
Routing", checked on the table. It may prove less than holds, and never more.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from .search import ARRIVED, Step

_NEVER = 1 << 30


class _Outlook(NamedTuple):
    """From one state, until r more links are passed over."""

    links: int  # all that may be among them
    different: int  # the fewest different ones, unless the packet arrives first
    hops: int  # the most, if it does arrive
    spent: int


_HOME = _Outlook(0, _NEVER, 0, 0)
_CIRCLING = _Outlook(0, 0, 0, 0)


@dataclass(frozen=True)
class Count:
    survives: int
    hop_bound: int


def count_failures(
    steps: Sequence[Sequence[Step]], starts: Sequence[int], most: int, ttl_budget: int
) -> list[Count]:
    """Return what can be proved for each start, up to `most` failures."""
    counts = [Count(-1, 0)] * len(starts)
    order = _first_choices_first(steps)
    outlooks: list[list[_Outlook]] = [[]]  # by r, then by state; ARRIVED is the last
    for r in range(1, 2 * most + 3):
        now = [_CIRCLING] * len(steps) + [_HOME]
        outlooks.append(now)
        for state in order:
            now[state] = _outlook(steps[state], outlooks, r)
        proved = [min(now[start].different - 1, most) for start in starts]
        improved = [
            Count(failures, now[start].hops)
            if failures > count.survives and now[start].spent <= ttl_budget
            else count
            for start, failures, count in zip(starts, proved, counts)
        ]
        # Where links come up again and again, longer runs will prove no more.
        if all(count.survives == most for count in improved) or max(proved, default=0) < r - 6:
            return improved
        counts = improved
    return counts


def _outlook(steps: Sequence[Step], outlooks: list[list[_Outlook]], r: int) -> _Outlook:
    passed = links = hops = spent = 0
    different = _NEVER
    for position, (link, following, cost) in enumerate(steps[:r]):
        ahead = outlooks[r - position][following]
        links |= ahead.links
        # A link counts where it comes up last, so that none counts twice.
        different = min(different, bin(passed & ~ahead.links).count("1") + ahead.different)
        hops, spent = max(hops, ahead.hops + 1), max(spent, ahead.spent + cost)
        passed |= link
    return _Outlook(links | passed, min(different, bin(passed).count("1")), hops, spent)


def _first_choices_first(steps: Sequence[Sequence[Step]]) -> list[int]:
    """Order the states so that each follows its first choice. Those that circle are left out."""
    feeders: dict[int, list[int]] = {}
    for state, own in enumerate(steps):
        feeders.setdefault(own[0][1] if own else ARRIVED, []).append(state)
    order = [ARRIVED]
    for state in order:
        order += feeders.get(state, ())
    return order[1:]
