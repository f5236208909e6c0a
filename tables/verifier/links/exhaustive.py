"""Exact search over failure sets, on a graph of packet states.

The search follows the packet and asks "up or down?" only of a link that it is about to cross.
Failure sets that differ in untouched links give the same walk, so this covers all of them.
A set of links is a bit mask.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from sidestep.tables import limits
from sidestep.tables.graphs.cuts import CutOff
from sidestep.tables.model.guard import Guard

ARRIVED = -1  # the state of a packet at its destination
# One alternative of a state: its link's bit, the next state, and the TTL that it spends.
# A plain tuple, because the inner loops unpack millions of them.
Transition = tuple[int, int, int]
# Every walk on from some state arrives: the links that those walks look at, the ones among them
# that were taken to be up, and bounds on the hops and the TTL spent.
Proof = tuple[int, int, int, int]


@dataclass(frozen=True)
class SearchResult:
    """The outcome of one search for one source."""

    loss: int | None  # a failure set that loses the packet although a path is left
    hop_bound: int  # if nothing is lost, no delivered walk is longer


class _LossError(Exception):
    def __init__(self, failed: int) -> None:
        self.failed = failed


class ExhaustiveSearch:
    """Searches from one source after another. The transitions must not change meanwhile.

    Routes and detours merge, so most of a search repeats an earlier one. A proof that never looks
    at a link that had failed before holds again wherever its links are untouched by failures and
    those that it took to be up are up. Sources nearest to the destination should come first.
    """

    def __init__(
        self, transitions: Sequence[Sequence[Transition]], cut_off: CutOff, guard: Guard
    ) -> None:
        self._transitions, self._cut_off, self._guard = transitions, cut_off, guard
        self._proofs: list[dict[int, list[Proof]]] = []  # by failures to come, then by state
        self._limits: list[tuple[limits.Limit, int]] = []  # by failures; they are slow to read
        self.steps_taken = 0  # in the last run

    def run(self, source: int, paths: int, start: int, failures: int) -> SearchResult:
        """Try every set of at most `failures` links that leaves the source one of its `paths`."""
        transitions, cut_off, proofs = self._transitions, self._cut_off, self._proofs
        while len(proofs) <= failures:
            limit = limits.search_steps(len(proofs))
            self._limits.append((limit, limit.most))
            proofs.append({})
        may_cut_off = failures - paths + 1  # with more to spare, too few links are down for that
        limit, most = self._limits[failures]
        allowance = 16 * most  # a look at an earlier proof costs about a sixteenth of a step

        def follow(state: int, failed: int, up: int, spare: int, ttl: int) -> Proof:
            """Prove all walks from `state`, given the `failed` links, and those assumed `up`.

            `spare` more links may fail. Raises `_LossError` if one of those walks loses the packet.
            """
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
                for links, assumed, hops, spent in earlier:
                    if not links & failed and assumed & up == assumed and spent <= ttl:
                        proof = links, assumed, hops, spent
                        break
                if proof:
                    break
                looked = 0
                for link, following, cost in transitions[state]:  # noqa: B007
                    looked |= link
                    if not link & failed:
                        break
                else:  # no alternative is live
                    raise _LossError(failed)
                if state in route:  # a loop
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
                if is_guarded:
                    ttl -= cost
                if ttl < 0:
                    raise _LossError(failed)

            # Backwards, so that each state's proof covers all that can follow it.
            links, assumed, hops, spent = proof or (0, 0, 0, 0)
            for state, (looked, link, cost, branch) in reversed(route.items()):
                links |= looked
                hops += 1
                spent += cost
                if branch:
                    branch_links, branch_assumed, branch_hops, branch_spent = branch
                    links |= branch_links
                    assumed = (assumed | branch_assumed) & ~link
                    hops, spent = max(hops, branch_hops), max(spent, branch_spent)
                elif spare:
                    assumed |= link
                if not links & failed:
                    known.setdefault(state, []).append((links, assumed, hops, spent))
            return links, assumed, hops, spent

        try:
            ttl = self._guard.ttl.budget
            _, _, hops, _ = follow(start, failed=0, up=0, spare=failures, ttl=ttl)
            return SearchResult(None, hops)
        except _LossError as loss:
            return SearchResult(loss.failed, 0)
        except RecursionError:  # so many failures in one walk that their sets are past counting
            raise limit.refusal() from None
        finally:
            self.steps_taken = most - allowance // 16
