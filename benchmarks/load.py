"""The busiest link with nothing failed, against ECMP's.

Usage: python -m benchmarks.load TOPOLOGY...
"""

from __future__ import annotations

import sys
from collections import defaultdict
from collections.abc import Iterator, Mapping

from sidestep.tables.model.network import Network
from sidestep.tables.model.plan import Plan, Settings
from sidestep.tables.model.walk import walk
from sidestep.tables.planner import make_plan
from sidestep.tables.readers import read_topology

from .reference import ALL_CORES, Reference, print_table

Volumes = Mapping[tuple[int, int], float]  # by source and destination


def planned_peak(plan: Plan, volumes: Volumes) -> float:
    load = [0.0] * len(plan.network.arcs)
    for (source, root), volume in volumes.items():
        for arc in walk(plan.network, plan.tables[root], source).arcs:
            load[arc.id] += volume
    return max(load)


def ecmp_peak(network: Network, volumes: Volumes) -> float:
    """Each switch splits its traffic evenly among its links that lead nearer."""
    load, reference = [0.0] * len(network.arcs), Reference(network)
    for root in range(len(network.switches)):
        distance = reference.distances(root)
        passing = {at: volumes.get((at, root), 0.0) for at in distance}
        for at in sorted(distance.keys() - {root}, key=distance.__getitem__, reverse=True):
            nearer = [arc for arc in network.arcs_from(at) if distance[arc.head] < distance[at]]
            for arc in nearer:
                load[arc.id] += passing[at] / len(nearer)
                passing[arc.head] += passing[at] / len(nearer)
    return max(load)


def measure(topology: str) -> Iterator[dict[str, object]]:
    network = read_topology(topology)
    plan = make_plan(network, Settings(), workers=ALL_CORES)
    demands: defaultdict[tuple[int, int], float] = defaultdict(float)
    for demand in network.demands:
        demands[demand.source, demand.destination] += demand.volume
    units = {(source, root): 1.0 for source, root, _ in plan.claims()}
    for traffic, volumes in (("a unit for each pair", units), ("its demands", demands)):
        if volumes:
            ours, ecmp = planned_peak(plan, volumes), ecmp_peak(network, volumes)
            figures = {
                "auto": f"{ours:,.0f}",
                "ECMP": f"{ecmp:,.1f}",
                "ratio": f"{ours / ecmp:.2f}",
            }
            yield {"network": topology, "traffic": traffic, **figures}


if __name__ == "__main__":
    print_table([row for topology in sys.argv[1:] for row in measure(topology)])
