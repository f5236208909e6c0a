"""Exact search over failure sets, on a graph of packet states.

The search follows the packet and asks "up or down?" only of a link that it is about to cross.
Failure sets that differ in untouched links give the same walk, so this covers all of them.
A set of links is a bit mask.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

from sidestep.tables import limits
from sidestep.tables.graphs.cuts import Excuse
from sidestep.tables.model.guard import Guard

ARRIVED = -1
# One alternative of a state: its link's bit, the next state, and the TTL that it spends.
# A plain tuple, because the inner loops unpack millions of them.
Step = tuple[int, int, int]
# Every walk on from some state arrives: the links that those walks look at, the ones among them
# that were taken to be up, and bounds on the hops and the TTL spent.
Proof = tuple[int, int, int, int]


@dataclass(frozen=True)
class Findings:
    loss: int | None  # a failure set that loses the packet although a path is left
    hop_bound: int  # if nothing is lost, no delivered walk is longer


class _LossError(Exception):
    def __init__(self, failed: int) -> None:
        self.failed = failed


def _limit_for(failures: int) -> tuple[limits.Limit, int]:
    limit = limits.search_steps(failures)
    return limit, limit.most


class Search:
    """Searches from one source after another. The steps must not change meanwhile.

    Routes and detours merge, so most of a search repeats an earlier one. A proof that never looks
    at a link that had failed before holds again wherever its links are untouched by failures and
    those that it took to be up are up. Sources nearest to the destination should come first.
    """

    def __init__(self, steps: Sequence[Sequence[Step]], cuts: Excuse, guard: Guard) -> None:
        self._steps, self._cuts, self._guard = steps, cuts, guard
        self._proofs: list[dict[int, list[Proof]]] = []  # by failures to come, then by state
        self._limit = cache(_limit_for)
        self.steps_taken = 0  # in the last run

    def run(self, source: int, paths: int, start: int, failures: int) -> Findings:
        """Try every set of at most `failures` links that leaves the source one of its `paths`."""
        steps, cut_off, proofs = self._steps, self._cuts.cut_off, self._proofs
        proofs.extend({} for _ in range(failures + 1 - len(proofs)))
        may_cut_off = failures - paths + 1  # with more to spare, too few links are down for that
        # In sixteenths of a step, which is about what a look at an earlier proof costs.
        limit, most = self._limit(failures)
        allowance = 16 * most

        def follow(state: int, failed: int, up: int, spare: int, ttl: int) -> Proof:
            nonlocal allowance
            if allowance < 0:
                raise limit.refusal()
            known = proofs[spare]
            # The first failure met is the first failover. Proofs count every hop, to be reusable.
            is_guarded = failed != 0 or self._guard.from_ingress
            route: dict[int, tuple[int, int, int, Proof | None]] = {}
            proof = None
            while state != ARRIVED:
                earlier = known.get(state, ())
                allowance -= 16 + len(earlier)
                for each in earlier:
                    if not each[0] & failed and each[1] & up == each[1] and each[3] <= ttl:
                        proof = each
                        break
                if proof:
                    break
                looked = 0
                for link, following, cost in steps[state]:  # noqa: B007
                    looked |= link
                    if not link & failed:
                        break
                else:
                    raise _LossError(failed)
                if state in route:
                    raise _LossError(failed)
                branch = None
                if spare and not link & up:
                    if spare > may_cut_off or not cut_off(failed | link) >> source & 1:
                        branch = follow(state, failed | link, up, spare - 1, ttl)
                    else:
                        branch = (failed, 0, 0, 0)  # the cut may need any of them
                    up |= link
                route[state] = looked, link, cost, branch
                state = following
                ttl -= cost * is_guarded
                if ttl < 0:
                    raise _LossError(failed)

            # Backwards, so that each state's proof covers all that can follow it.
            links, assumed, hops, spent = proof or (0, 0, 0, 0)
            for state, (looked, link, cost, branch) in reversed(route.items()):
                links |= looked
                hops += 1
                spent += cost
                if branch:
                    links |= branch[0]
                    assumed = (assumed | branch[1]) & ~link
                    hops, spent = max(hops, branch[2]), max(spent, branch[3])
                elif spare:
                    assumed |= link
                if not links & failed:
                    known.setdefault(state, []).append((links, assumed, hops, spent))
            return links, assumed, hops, spent

        try:
            return Findings(None, follow(start, 0, 0, failures, self._guard.ttl.budget)[2])
        except _LossError as loss:
            return Findings(loss.failed, 0)
        except RecursionError:  # so many failures in one walk that their sets are past counting
            raise limit.refusal() from None
        finally:
            self.steps_taken = most - allowance // 16
