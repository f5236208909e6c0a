"""Exact search over failure sets, on a graph of packet states.

The search follows the packet and asks "up or down?" only of a link that it is about to cross.
Failure sets that differ in untouched links give the same walk, so this covers all of them.
A set of links is a bit mask.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from ..graphs.cuts import Cuts

ARRIVED = -1
# One alternative of a state: its link's bit, the next state, and the TTL that it spends.
# A plain tuple, because the inner loops unpack millions of them.
Step = tuple[int, int, int]


@dataclass(frozen=True)
class Findings:
    loss: int | None  # a failure set that loses the packet although a path is left
    hop_bound: int  # if nothing is lost, no delivered walk is longer


class Search:
    """Searches from one source after another. The steps must not change meanwhile.

    Routes merge, so what was proved for one source mostly covers those behind it: with nothing
    failed yet, a state that was safe stays safe when more links are known to be up. Sources
    nearest to the destination should come first.
    """

    def __init__(self, steps: Sequence[Sequence[Step]], cuts: Cuts, ttl_budget: int) -> None:
        self._steps, self._cuts, self._ttl_budget = steps, cuts, ttl_budget
        # (state, failures) -> the links taken to be up, and bounds on the hops and TTL from there
        self._safe: dict[tuple[int, int], list[tuple[int, int, int]]] = {}

    def run(self, source: int, paths: int, start: int, failures: int) -> Findings:
        """Try every set of at most `failures` links that leaves the source one of its `paths`."""
        steps, cut_off, budget = self._steps, self._cuts.cut_off, self._ttl_budget
        loss = None
        most_hops = most_spent = 0
        may_cut_off = failures - paths + 1  # with more to spare, too few links are down for that

        def follow(state: int, failed: int, up: int, spare: int, hops: int, spent: int) -> None:
            nonlocal loss, most_hops, most_spent
            seen = set()  # a repeat proves a loop only while the failures stay the same
            while state != ARRIVED and state not in seen:
                seen.add(state)
                for link, following, cost in steps[state]:  # noqa: B007
                    if not link & failed:
                        break
                else:
                    break
                if spare and not link & up:
                    if not failed and (proved := self._proof(state, spare, up, budget - spent)):
                        state, hops, spent = ARRIVED, hops + proved[1], spent + proved[2]
                        break
                    if spare > may_cut_off or not cut_off(failed | link) >> source & 1:
                        follow(state, failed | link, up, spare - 1, hops, spent)
                        if loss is not None:
                            return
                    if not failed:
                        route.append((state, up, hops, spent, most_hops, most_spent))
                        most_hops = most_spent = 0
                    up |= link
                state = following
                hops += 1
                spent += cost
            if state == ARRIVED and spent <= budget:
                if hops > most_hops:
                    most_hops = hops
                if spent > most_spent:
                    most_spent = spent
            else:
                loss = failed

        # Each step of the failure-free walk, with the most hops and TTL seen if its link fails.
        route: list[tuple[int, int, int, int, int, int]] = []
        follow(start, 0, 0, failures, 0, 0)
        if loss is None:
            for state, up, hops, spent, branch_hops, branch_spent in reversed(route):
                most_hops, most_spent = max(most_hops, branch_hops), max(most_spent, branch_spent)
                proof = up, most_hops - hops, most_spent - spent
                self._safe.setdefault((state, failures), []).append(proof)
        return Findings(loss, most_hops)

    def _proof(self, state: int, failures: int, up: int, ttl: int) -> tuple[int, int, int] | None:
        for proof in self._safe.get((state, failures), ()):
            if not proof[0] & ~up and proof[2] <= ttl:
                return proof
        return None
