"""Proves many failures without trying the sets, by counting the links that a packet passes over.

A packet is lost only if it runs out of alternatives, or passes over failed links without end. If
any r links that it passes over in a row include more than f different ones, f failures cannot do
that. This is the argument of Theorem 29 in Chiesa et al., "Exploring the Limits of Static Resilient
Routing", checked on the table. It may prove less than holds, and never more.
docs/explanation/certificates.md has an example.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from .exhaustive import ARRIVED, Transition

_INFINITE = 1 << 30


class _Window(NamedTuple):
    """What a packet meets from one state on, until it has passed over r more links."""

    links: int  # all that may be among them
    different: int  # the fewest different ones, unless the packet arrives first
    hops: int  # the most, if it does arrive
    spent: int  # likewise, of the TTL


_AT_DESTINATION = _Window(links=0, different=_INFINITE, hops=0, spent=0)
_CIRCLING = _Window(links=0, different=0, hops=0, spent=0)


@dataclass(frozen=True)
class LowerBound:
    """The failures that a pair survives at least, and a bound on its hops under so many."""

    survives: int
    hop_bound: int


NOTHING_PROVED = LowerBound(survives=-1, hop_bound=0)


def count_failures(
    transitions: Sequence[Sequence[Transition]], starts: Sequence[int], most: int, ttl_budget: int
) -> list[LowerBound]:
    """Return what can be proved for each start, up to `most` failures."""
    bounds = [NOTHING_PROVED] * len(starts)
    order = _first_choices_first(transitions)
    windows: list[list[_Window]] = [[]]  # by r, then by state; ARRIVED is -1, so the last
    for r in range(1, 2 * most + 3):
        now = [_CIRCLING] * len(transitions) + [_AT_DESTINATION]
        windows.append(now)
        for state in order:
            now[state] = _window(transitions[state], windows, r)
        proved = [min(now[start].different - 1, most) for start in starts]
        for index, (start, failures) in enumerate(zip(starts, proved)):
            if failures > bounds[index].survives and now[start].spent <= ttl_budget:
                bounds[index] = LowerBound(failures, now[start].hops)
        # Where links come up again and again, longer runs will prove no more.
        if all(bound.survives == most for bound in bounds) or max(proved, default=0) < r - 6:
            break
    return bounds


def _window(transitions: Sequence[Transition], windows: list[list[_Window]], r: int) -> _Window:
    """Combine the windows that follow each of a state's alternatives."""
    passed = links = hops = spent = 0
    different = _INFINITE
    for position, (link, following, cost) in enumerate(transitions[:r]):
        ahead = windows[r - position][following]
        links |= ahead.links
        # A link counts where it comes up last, so that none counts twice.
        different = min(different, bin(passed & ~ahead.links).count("1") + ahead.different)
        hops, spent = max(hops, ahead.hops + 1), max(spent, ahead.spent + cost)
        passed |= link
    return _Window(links | passed, min(different, bin(passed).count("1")), hops, spent)


def _first_choices_first(transitions: Sequence[Sequence[Transition]]) -> list[int]:
    """Order the states so that each follows its first choice. Those that circle are left out."""
    predecessors: dict[int, list[int]] = {}
    for state, own in enumerate(transitions):
        following = own[0][1] if own else ARRIVED
        predecessors.setdefault(following, []).append(state)
    order = [ARRIVED]
    for state in order:
        order += predecessors.get(state, ())
    return order[1:]
