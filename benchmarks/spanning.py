"""The schemes on spanning arborescences: the time to build those, and what each scheme costs.

Usage: python -m benchmarks.spanning TOPOLOGY...
"""

from __future__ import annotations

import sys
import time
from random import Random

from sidestep.tables.graphs.flows import edge_connectivity
from sidestep.tables.graphs.spanning import spanning_arborescences
from sidestep.tables.model.network import Network
from sidestep.tables.model.plan import Settings
from sidestep.tables.model.walk import walk
from sidestep.tables.openflow.compiler import compile_plan
from sidestep.tables.planner import make_plan
from sidestep.tables.readers import read_topology

from .reference import ALL_CORES, Reference, print_table

_ROOTS = 20
_COMPARED_UP_TO = 64  # switches
_SCHEMES = ("auto", "spanning", "header", "duplicate", "random", "circular")


def building(network: Network) -> dict[str, object]:
    reference, size = Reference(network), len(network.switches)
    seconds = yardsticks = 0.0
    start = time.process_time()
    k = edge_connectivity(network)  # found once for all destinations
    once = time.process_time() - start
    roots = Random(0).sample(range(size), min(size, _ROOTS))
    for root in roots:
        start = time.process_time()
        spanning_arborescences(network, root, Random(root), halves=True, favourite=k - 1)
        seconds += time.process_time() - start + once / size
        yardsticks += reference.yardstick(root)
    return {"network": network.name, "k": k, "yardsticks": f"{seconds / yardsticks:.2f}"}


def costs(network: Network, scheme: str) -> dict[str, object]:
    plan = make_plan(network, Settings(scheme), workers=ALL_CORES)
    reference, rng = Reference(network), Random(0)
    stretches = [
        len(walk(network, table, source, draws=rng).hops) / hops
        for destination, table in plan.tables.items()
        for source, hops in reference.distances(destination).items()
        if hops
    ]
    rules = list(compile_plan(plan))
    bounds = [each.delivery_bound for each in plan.certificates.values() if each.delivery_bound]
    certified = str(min(claim.survives for *_, claim in plan.claims()))
    if bounds:
        certified = f"{bounds[0].failures}, at {min(each.probability for each in bounds):.4%}"
    return {
        "network": network.name,
        "scheme": scheme,
        "failures certified": certified,
        "stretch": f"{sum(stretches) / len(stretches):.2f}",
        "most flows": max(len(each.flows) for each in rules),
        "most groups": max(len(each.groups) for each in rules),
    }


if __name__ == "__main__":
    networks = list(map(read_topology, sys.argv[1:]))
    print_table(list(map(building, networks)))
    small = [network for network in networks if len(network.switches) <= _COMPARED_UP_TO]
    print_table([costs(network, scheme) for network in small for scheme in _SCHEMES])
