"""The exhaustive check: finds a set of failed links that loses a packet, or proves there is none.

It follows the packet from state to state, and asks "up or down?" only of a link that the packet is
about to cross. Failure sets that differ in other links give the same walk, so this covers them all.
A set of links is a bit mask. docs/explanation/certificates.md draws an example.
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
# A record that the packet arrives from some state in every case that leaves it a path:
#   links    the links that it tries in any of those cases
#   assumed  those of them that were never tried as down, since the packet had crossed them before
#   hops     a bound on the hops from that state on
#   spent    a bound on the TTL that those hops use up
Proof = tuple[int, int, int, int]


@dataclass(frozen=True)
class CheckResult:
    """The outcome of one check for one source."""

    loss: int | None  # a failure set that loses the packet although a path is left
    hop_bound: int  # if nothing is lost, no delivered walk is longer


class _LossError(Exception):
    def __init__(self, failed: int) -> None:
        self.failed = failed


class ExhaustiveCheck:
    """Checks one source after another. The transitions must not change meanwhile.

    Walks merge, so the same state comes up again and again. Its `Proof` is kept if it does not
    depend on how the packet got there, that is, if none of its `links` had failed on the way. It is
    reused where, again, none of its `links` has failed, its `assumed` links are known to be up, and
    enough TTL is left. Most is reused if the sources nearest to the destination come first.
    """

    def __init__(
        self, transitions: Sequence[Sequence[Transition]], cut_off: CutOff, guard: Guard
    ) -> None:
        self._transitions, self._cut_off, self._guard = transitions, cut_off, guard
        self._proofs: list[dict[int, list[Proof]]] = []  # by failures to come, then by state
        self._limits: list[tuple[limits.Limit, int]] = []  # by failures; they are slow to read
        self.steps_taken = 0  # in the last run

    def run(self, source: int, paths: int, start: int, failures: int) -> CheckResult:
        """Try every set of at most `failures` links that leaves the source a path.

        The packet begins in the state `start`. `paths` is the pair's number of link-disjoint paths.
        """
        transitions, cut_off, proofs = self._transitions, self._cut_off, self._proofs
        while len(proofs) <= failures:
            limit = limits.search_steps(len(proofs))
            self._limits.append((limit, limit.most))
            proofs.append({})
        # It takes `paths` failed links to cut the source off. While more failures than this are
        # still to come, fewer are down, and the test for a cut can be skipped.
        may_cut_off = failures - paths + 1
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
            # The TTL runs once the packet has the loop guard, usually from its first failure on.
            # A proof counts the hops before that too, so that it can be reused after a failure.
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
                        branch = (failed, 0, 0, 0)  # no path is left, given these failures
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
            return CheckResult(None, hops)
        except _LossError as loss:
            return CheckResult(loss.failed, 0)
        except RecursionError:  # so many failures in one walk that their sets are past counting
            raise limit.refusal() from None
        finally:
            self.steps_taken = most - allowance // 16
