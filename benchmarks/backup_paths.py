"""Time and memory for a network's backup paths and their proof, and what they reach.

Usage: python -m benchmarks.backup_paths TOPOLOGY...
"""

from __future__ import annotations

import resource
import sys
import time

from sidestep.tables.graphs.flows import edge_connectivity
from sidestep.tables.model.plan import Settings
from sidestep.tables.readers import read_topology
from sidestep.tables.schemes.backup import backup_paths

from .reference import Reference, print_table


def measure(topology: str) -> dict[str, object]:
    network = read_topology(topology)
    start = time.process_time()
    backup = backup_paths(network, Settings())
    survives, certified = len(backup.dependencies.shortest_cycle) - 1, min(backup.survives)
    seconds = time.process_time() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> 10
    return {
        "network": network.name,
        "k": edge_connectivity(network),
        "paths survive": survives,
        "certified": certified,
        "mean hops": f"{sum(map(len, backup.paths)) / len(backup.paths):.1f}",
        "seconds": f"{seconds:.2f}",
        "yardsticks in all": f"{seconds / Reference(network).yardstick(0):.2f}",
        "peak MiB so far": peak,
    }


if __name__ == "__main__":
    print_table(list(map(measure, sys.argv[1:])))
