"""Issues certificates, and checks plans against them."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, replace
from functools import partial

from ..forwarding import Rows, Table, Ttl
from ..network import Network
from ..plan import Certificate, Claim, Method, Plan, Settings
from ..workers import Workers, in_this_process
from .judge import Judge


def certify(
    network: Network, destination: int, rows: Rows, settings: Settings
) -> tuple[Table, Certificate]:
    """Prove each pair up to its aim, and choose a TTL that lets all proved walks finish."""
    table = Table(destination, rows, Ttl.TURNS)  # the most lenient
    judge = Judge(network, table)
    claims, longest = {}, 0
    for source, connectivity in judge.connectivity.items():
        verdict = judge.verdict(source, settings.aim(connectivity))
        claims[source] = Claim(connectivity, verdict.survives, Method.EXHAUSTIVE_SEARCH)
        longest = max(longest, verdict.longest_walk)
    return replace(table, ttl=Ttl.for_walks_of(longest)), Certificate(
        dict(sorted(claims.items())), longest
    )


@dataclass(frozen=True)
class Counterexample:
    source: int
    destination: int
    failed: frozenset[int]


@dataclass(frozen=True)
class Verification:
    checked: Counter[int]  # pairs, by the number of failures that they were checked for
    counterexamples: list[Counterexample]  # a smallest one for each pair that has any


def verify(
    plan: Plan, failures: int | None = None, workers: Workers = in_this_process
) -> Verification:
    """Search every connected pair anew, up to `failures` or else up to the pair's claim."""
    checked: Counter[int] = Counter()
    counterexamples = []
    for part in workers(partial(_verify_one, plan, failures), list(plan.tables)):
        checked += part.checked
        counterexamples += part.counterexamples
    counterexamples.sort(key=lambda counterexample: len(counterexample.failed))
    return Verification(checked, counterexamples)


def _verify_one(plan: Plan, failures: int | None, destination: int) -> Verification:
    judge = Judge(plan.network, plan.tables[destination])
    claims = plan.certificates[destination].claims
    result = Verification(Counter(), [])
    for source in judge.connectivity:
        claimed = max(claims[source].survives, 0) if source in claims else 0
        depth = claimed if failures is None else failures
        result.checked[depth] += 1
        breaking_links = judge.verdict(source, depth).breaking_links
        if breaking_links is not None:
            result.counterexamples.append(Counterexample(source, destination, breaking_links))
    return result
