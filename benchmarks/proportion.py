"""Time and memory for each byte read or written, at a usual size and at ten times that.

Usage: python -m benchmarks.proportion
"""

from __future__ import annotations

import json
import logging
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import networkx as nx

from sidestep.tables.model.network import Network
from sidestep.tables.model.plan import Settings
from sidestep.tables.planner import make_plan
from sidestep.tables.readers import read_topology
from sidestep.tables.readers.formats.testbed import testbed_text
from sidestep.tables.storage.export import export_plan
from sidestep.tables.storage.plan_file import load_plan, save_plan

from .reference import ALL_CORES, print_table

Job = tuple[str, Callable[[], object], Callable[[], int]]  # its name, its work, and its bytes


def _texts(network: Network) -> dict[str, str]:
    ends = [(network.name_of(x.switch), network.name_of(x.peer)) for x in network.links]
    graph = nx.Graph(ends)

    def links(template: str) -> str:
        return "".join(template.format(*each) + "\n" for each in ends)

    def nodes(template: str) -> str:
        return "".join(template.format(each) + "\n" for each in graph)

    return {
        "csv": "source,target\n" + links("{},{}"),
        "gml": "\n".join(nx.generate_gml(graph)),
        "graphml": "\n".join(nx.generate_graphml(graph)),
        "json": json.dumps(nx.node_link_data(graph)),
        "dot": f"graph {{\n{links('{} -- {};')}}}",
        "sndlib": f"NODES (\n{nodes('{} ( 1 2 )')})\nLINKS (\n{links('L ( {} {} ) 0 0 1 0 ( )')})",
        "intra": links("{0} {1} 1\n{1} {0} 1"),
        "yaml": testbed_text(network),
    }


def _size(*paths: Path) -> int:
    files = (each for path in paths for each in (path.iterdir() if path.is_dir() else [path]))
    return sum(each.stat().st_size for each in files)


def _jobs(folder: Path, scale: int) -> Iterator[Job]:
    for suffix, text in _texts(read_topology(f"regular:4,{750 * scale}")).items():
        (path := folder / f"network.{suffix}").write_text(text)
        yield f"read .{suffix}", partial(read_topology, str(path)), partial(_size, path)
    plan = make_plan(read_topology(f"regular:4,{50 * scale}"), Settings("lfa"), None, ALL_CORES)
    save_plan(plan, stored := folder / "plan.json")
    rules = folder / f"rules{scale}"
    yield "open a plan", partial(load_plan, stored), partial(_size, stored)
    yield "export", lambda: export_plan(load_plan(stored), rules), partial(_size, stored, rules)


def _costs(job: Job) -> tuple[str, int, float, int]:
    name, work, size = job
    start = time.process_time()
    work()
    seconds = time.process_time() - start
    tracemalloc.start()
    work()
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return name, size(), seconds, peak


def main() -> None:
    logging.disable()
    with tempfile.TemporaryDirectory() as folder:
        usual, large = ([_costs(job) for job in _jobs(Path(folder), scale)] for scale in (1, 10))
    rows = []
    for (name, *before), (_, size, seconds, peak) in zip(usual, large):
        growth = size / before[0]
        rows.append(
            {
                "work": name,
                "bytes grow": f"{growth:.0f} times",
                "time a byte": f"{seconds / before[1] / growth:.2f}",
                "memory a byte": f"{peak / before[2] / growth:.2f}",
                "large: MiB of files": f"{size / 2**20:.1f}",
                "large: seconds": f"{seconds:.1f}",
                "large: peak MiB": peak >> 20,
            }
        )
    print_table(rows)


if __name__ == "__main__":
    main()
