"""Loss and stretch under uniformly random link failures, among the pairs still connected.

Usage: python -m benchmarks.loss TOPOLOGY...
"""

from __future__ import annotations

import sys
from functools import partial
from random import Random

from sidestep.tables.model.distances import distances_to
from sidestep.tables.model.plan import Plan, Settings
from sidestep.tables.model.walk import walk
from sidestep.tables.planner import make_plan
from sidestep.tables.readers import read_topology

from .reference import ALL_CORES, print_table

SETS_PER_DESTINATION = 100
FAILURES = (2, 4, 8)


def sample(plan: Plan, failures: int, destination: int) -> tuple[int, int, float]:
    """Return the packets that had a path, those delivered, and the sum of their stretches."""
    network, rng = plan.network, Random(f"loss/{failures}/{destination}")
    connected, delivered, stretch = 0, 0, 0.0
    for _ in range(SETS_PER_DESTINATION):
        failed = set(rng.sample(range(len(network.links)), failures))
        for source, distance in distances_to(network, destination, failed).items():
            if distance:
                packet = walk(network, plan.tables[destination], source, failed)
                connected += 1
                if packet.delivered:
                    delivered += 1
                    stretch += len(packet.hops) / distance
    return connected, delivered, stretch


def measure(topology: str, scheme: str) -> dict[str, object]:
    plan = make_plan(read_topology(topology), Settings(scheme), workers=ALL_CORES)
    row: dict[str, object] = {"network": topology, "scheme": scheme}
    stretches = {}
    for failures in FAILURES:
        parts = ALL_CORES(partial(sample, plan, failures), list(plan.tables))
        connected, delivered, stretch = map(sum, zip(*parts))
        share = 1 - delivered / connected
        row[f"lost, {failures} failures"] = f"{share:.3%}" if share else "0"
        stretches[failures] = stretch / delivered
    return row | {"stretch, 2 failures": f"{stretches[2]:.3f}"}


if __name__ == "__main__":
    print_table([measure(name, scheme) for name in sys.argv[1:] for scheme in ("auto", "perfect")])
