"""Perfect arborescences for every root: membership, stretch, each option's effect, and cost.

Usage: python -m benchmarks.arborescences TOPOLOGY...
"""

from __future__ import annotations

import sys
import time
from collections.abc import Set
from dataclasses import dataclass
from functools import partial
from random import Random
from statistics import mean

from sidestep.tables.graphs.arborescences import Heuristic, depths_in, perfect_arborescences
from sidestep.tables.model.network import Network
from sidestep.tables.readers import read_topology

from .reference import ALL_CORES, Reference, print_table

# Minimum, average and maximum stretch with O1 to O4: Table II of Babarczi and Tapolcai,
# "Perfect Routing Arborescences for Fast Reroute", by the names of their files.
PAPER = {
    "11_Abilene": (1.031, 1.665, 2.292),
    "25_italy": (1.136, 1.953, 2.831),
    "26_usa": (1.147, 2.068, 3.186),
    "37_cost": (1.186, 2.133, 3.169),
    "50_germany": (1.238, 2.363, 3.728),
    "78_Uninett2010": (1.227, 1.679, 2.160),
    "145_TataNld": (1.232, 2.047, 2.860),
    "170_USFibre": (1.286, 1.957, 2.736),
}
VARIANTS: dict[str, Set[Heuristic]] = {
    "none": set(),
    **{option.name: {option} for option in Heuristic},
    "all": set(Heuristic),
}


@dataclass(frozen=True)
class RootResult:
    """What was measured of the arborescences toward one root."""

    seconds: float
    imperfect: int
    stretches: list[list[float]]  # of each switch, on each of its arborescences


def build(network: Network, reference: Reference, options: Set[Heuristic], root: int) -> RootResult:
    start = time.process_time()
    trees = perfect_arborescences(network, root, Random(f"0/{root}"), options)
    seconds = time.process_time() - start
    paths, distance = reference.connectivity(root), reference.distances(root)
    depths = list(map(depths_in, trees))
    stretches = {
        switch: [each[switch] / distance[switch] for each in depths if switch in each]
        for switch in paths
    }
    imperfect = sum(len(stretches[switch]) != paths[switch] for switch in paths)
    return RootResult(seconds, imperfect, list(stretches.values()))


def main() -> bool:
    results, effects = [], []
    for network in map(read_topology, sys.argv[1:]):
        reference, roots = Reference(network), range(len(network.switches))
        stretch, imperfect = {}, 0
        for name, options in VARIANTS.items():
            built = list(ALL_CORES(partial(build, network, reference, options), roots))
            pairs = [each for root in built for each in root.stretches]
            stretch[name] = [mean(map(min, pairs)), mean(map(mean, pairs)), mean(map(max, pairs))]
            imperfect += sum(root.imperfect for root in built)
        yardstick = mean(ALL_CORES(reference.yardstick, roots[::5]))
        paper = PAPER.get(network.name, ())
        results.append(
            {
                "network": network.name,
                "not in λ trees": imperfect,
                "min / avg / max stretch": " / ".join(f"{x:.3f}" for x in stretch["all"]),
                "the paper's": " / ".join(f"{x:.3f}" for x in paper),
                "difference": " / ".join(
                    f"{x / y - 1:+.1%}" for x, y in zip(stretch["all"], paper)
                ),
                "yardsticks": f"{mean(root.seconds for root in built) / yardstick:.2f}",
            }
        )
        effects.append({"network": network.name} | {k: f"{v[0]:.3f}" for k, v in stretch.items()})
    print_table(results)
    print("Minimum stretch, by the options used:\n")
    print_table(effects)
    return any(row["not in λ trees"] for row in results)


if __name__ == "__main__":
    sys.exit(main())
