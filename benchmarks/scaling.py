"""Time and memory of a whole `sidestep plan`, over the command and its workers together.

Usage: python -m benchmarks.scaling TOPOLOGY...
"""

from __future__ import annotations

import sys
import tempfile
from pathlib import Path

from sidestep.tables.readers import read_topology

from .commands import measured
from .reference import Reference, print_table


def measure(topology: str) -> dict[str, object]:
    network = read_topology(topology)
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder, "plan.json")
        run = measured("plan", topology, "-o", output)
        size = output.stat().st_size
    switches = len(network.switches)
    return {
        "network": network.name,
        "switches": switches,
        "guarantee met": "yes" if run.status == 0 else "NO",
        "seconds": f"{run.seconds:.0f}",
        "yardsticks": f"{run.cpu_seconds / switches / Reference(network).yardstick(0):.1f}",
        "peak MiB": run.peak_bytes >> 20,
        "plan MiB": f"{size / 2**20:.1f}",
    }


if __name__ == "__main__":
    print_table([measure(topology) for topology in sys.argv[1:]])
