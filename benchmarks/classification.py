"""Classifies networks in one command, times that, and checks every piece of evidence.

Usage: python -m benchmarks.classification TOPOLOGY...
"""

from __future__ import annotations

import json
import subprocess
import sys
import time
from collections import Counter

import networkx as nx

from sidestep.tables.readers import read_topology
from sidestep.tables.workers.children import module_command

from .evidence import is_sound
from .reference import print_table

_MODELS = ("touring", "destination", "source_destination")
_VERDICTS = ("possible", "sometimes", "impossible", "unknown")


def named_graph(topology: str) -> nx.Graph[str]:
    network = read_topology(topology)
    graph: nx.Graph[str] = nx.Graph()
    graph.add_nodes_from(switch.name for switch in network.switches)
    graph.add_edges_from(
        (network.name_of(x.switch), network.name_of(x.peer)) for x in network.links
    )
    return graph


def main(topologies: list[str]) -> bool:
    start = time.monotonic()
    command = module_command("sidestep.cli", "classify", "--json", *topologies)
    output = subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout
    seconds = time.monotonic() - start
    reports = list(map(json.loads, output.splitlines()))
    graphs = list(map(named_graph, topologies))
    rows = []
    for model in _MODELS:
        counts = Counter(report[model]["verdict"] for report in reports)
        shares = {each: f"{counts[each]} ({counts[each] / len(reports):.1%})" for each in _VERDICTS}
        rows.append({"model": model, **shares})
    print_table(rows)
    unknown = [
        x for x, report in zip(graphs, reports) if report[_MODELS[-1]]["verdict"] == "unknown"
    ]
    unsound = [x["topology"] for graph, x in zip(graphs, reports) if not is_sound(graph, x)]
    print(f"{len(reports)} networks in {seconds:.0f} s; unsound evidence: {unsound or 'none'}")
    print(f"Planar among those unknown with the source: {sum(map(nx.is_planar, unknown))}")
    return bool(unsound)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
