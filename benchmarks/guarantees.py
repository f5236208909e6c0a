"""Plans whole networks with `auto`: guarantee, stretch, source matching and cost.

Usage: python -m benchmarks.guarantees [--untimed] TOPOLOGY...
"""

from __future__ import annotations

import argparse
import sys
import time
from collections import Counter
from functools import partial

from sidestep.tables.model.network import Network
from sidestep.tables.model.plan import Settings
from sidestep.tables.model.walk import walk
from sidestep.tables.planner import make_plan, warm_up
from sidestep.tables.readers import read_topology

from .reference import ALL_CORES, Reference, print_table

_YARDSTICK_EVERY = 5  # destinations; taken between the plans, so that both see the same load


def measure(network: Network, reference: Reference, timed: bool, root: int) -> dict[str, float]:
    start = time.process_time()
    plan = make_plan(network, Settings(), [root])
    sums = {"seconds": time.process_time() - start, "destinations": 1}
    if timed and root % _YARDSTICK_EVERY == 0:
        sums |= {"yardstick seconds": reference.yardstick(root), "yardsticks": 1}
    table, claims = plan.tables[root], plan.certificates[root].claims
    paths, distance = reference.connectivity(root), reference.distances(root)
    return sums | {
        "pairs": len(paths),
        "short": sum(claims[s].survives < max(1, min(paths[s] - 1, 4)) for s in paths),
        "two": sum(claims[s].survives >= 2 for s in paths),
        "matched": len(table.matched_sources),
        "stretch": sum(len(walk(network, table, s).hops) / distance[s] for s in paths),
    }


def row(name: str, sums: Counter[str]) -> dict[str, object]:
    pairs = max(sums["pairs"], 1)
    columns: dict[str, object] = {
        "network": name,
        "pairs": f"{sums['pairs']:,}",
        "short of guarantee": sums["short"],
        "survive two": f"{sums['two'] / pairs:.2%}",
        "matched by source": f"{sums['matched'] / pairs:.2%}",
        "stretch": f"{sums['stretch'] / pairs:.4f}",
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
    rows = []
    total: Counter[str] = Counter()
    for network in map(read_topology, arguments.topologies):
        sums: Counter[str] = Counter()
        task = partial(measure, network, Reference(network), not arguments.untimed)
        for part in ALL_CORES(task, range(len(network.switches))):
            sums.update(part)
        rows.append(row(network.name, sums))
        total.update(sums)
    total["yardsticks"] = 0  # they differ in length from network to network
    print_table([*rows, row(f"all {len(rows)}", total)])
    return total["short"] > 0


if __name__ == "__main__":
    sys.exit(main())
