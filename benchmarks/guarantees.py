"""Plans whole networks with `auto`: guarantee, detours, table sizes and cost.

Usage: python -m benchmarks.guarantees [--untimed] TOPOLOGY...
"""

from __future__ import annotations

import argparse
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from statistics import fmean

from sidestep.tables.model.plan import Plan, Settings
from sidestep.tables.openflow.failover import FailoverCompiler
from sidestep.tables.planner import make_plan, warm_up
from sidestep.tables.readers import read_topology
from sidestep.tables.workers import Result

from .oracle import examine
from .reference import ALL_CORES, Reference, print_table

_YARDSTICK_EVERY = 5  # destinations; taken between the plans, so that both see the same load
_FAULTS = "lost to links", "lost to a switch", "short of λ - 1"


def _timed(
    reference: Reference | None, task: Callable[[int], Result], root: int
) -> tuple[Result, Counter[str]]:
    start = time.process_time()
    result, sums = task(root), Counter[str]()
    sums.update({"seconds": time.process_time() - start, "destinations": 1})
    if reference and root % _YARDSTICK_EVERY == 0:
        sums.update({"yardstick seconds": reference.yardstick(root), "yardsticks": 1})
    return result, sums


def _examine(plan: Plan, reference: Reference, root: int) -> Counter[str]:
    sums, claims = examine(plan.network, plan.tables[root]), plan.certificates[root].claims
    paths = reference.connectivity(root)
    sums["short of λ - 1"] = sum(claims[at].survives < min(paths[at] - 1, 4) for at in paths)
    sums["matched"] = len(plan.tables[root].matched_sources)
    return sums


def measure(topology: str, is_timed: bool) -> tuple[Plan, Counter[str]]:
    network, sums = read_topology(topology), Counter[str]()
    reference = Reference(network)

    def workers(task: Callable[[int], Result], roots: Sequence[int]) -> Iterator[Result]:
        for result, part in ALL_CORES(
            partial(_timed, reference if is_timed else None, task), roots
        ):
            sums.update(part)
            yield result

    start = time.process_time()
    plan = make_plan(network, Settings(), workers=lambda *job: _after(start, sums, workers(*job)))
    for part in ALL_CORES(partial(_examine, plan, reference), list(plan.tables)):
        sums.update(part)
    return plan, sums


def _after(start: float, sums: Counter[str], results: Iterator[Result]) -> Iterator[Result]:
    """Count the time that went before the workers', which is that of balancing the load."""
    sums.update({"seconds": time.process_time() - start})
    return results


def row(name: str, sums: Counter[str], detour: float, flows: int) -> dict[str, object]:
    columns: dict[str, object] = {
        "network": name,
        "pairs": f"{sums['pairs']:,}",
        **{key: sums[key] for key in (*_FAULTS, "longer routes")},
        "matched by source": f"{sums['matched'] / max(sums['pairs'], 1):.1%}",
        "detour": f"{detour:.3f}",
        "most failover flows": f"{flows:,}",
    }
    if sums["yardsticks"]:
        yardstick = sums["yardstick seconds"] / sums["yardsticks"]
        columns["yardsticks"] = f"{sums['seconds'] / sums['destinations'] / yardstick:.1f}"
    return columns


def main() -> bool:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--untimed", action="store_true", help="skip the yardstick")
    parser.add_argument("topologies", nargs="+")
    arguments = parser.parse_args()
    warm_up()
    rows, detours, flows, total = [], [], [], Counter[str]()
    for topology in arguments.topologies:
        plan, sums = measure(topology, not arguments.untimed)
        if sums["best"]:  # a tree has no detours
            detours.append(sums["walked"] / sums["best"])
        compiled = map(FailoverCompiler(plan).compile_switch, range(len(plan.network.switches)))
        flows.append(max(len(each.flows) for each in compiled))
        rows.append(row(plan.network.name, sums, detours[-1] if sums["best"] else 1, flows[-1]))
        print(*rows[-1].values(), file=sys.stderr)
        total.update(sums)
    total["yardsticks"] = 0  # they differ in length from network to network
    print_table([*rows, row(f"all {len(rows)}", total, fmean(detours or [1]), max(flows))])
    print(
        f"The detour over all their pairs together is {total['walked'] / (total['best'] or 1):.3f}."
    )
    return any(total[key] for key in _FAULTS)


if __name__ == "__main__":
    sys.exit(main())
