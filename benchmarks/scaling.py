"""Time and memory of a whole `sidestep plan`, over the command and its workers together.

Usage: python -m benchmarks.scaling TOPOLOGY...
"""

from __future__ import annotations

import contextlib
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

from sidestep.tables.readers import read_topology

from .reference import Reference, print_table


def resident_bytes(process: psutil.Process) -> int:
    total = 0
    with contextlib.suppress(psutil.NoSuchProcess):
        for each in (process, *process.children(recursive=True)):
            total += each.memory_info().rss  # pages that they share count once for each
    return total


def cpu_of_children() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def measure(topology: str) -> dict[str, object]:
    network = read_topology(topology)
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder, "plan.json")
        command = [sys.executable, "-m", "sidestep.cli", "plan", topology, "-o", str(output)]
        cpu, start, peak = cpu_of_children(), time.monotonic(), 0
        with subprocess.Popen(command, stdout=subprocess.DEVNULL) as planner:
            while planner.poll() is None:
                peak = max(peak, resident_bytes(psutil.Process(planner.pid)))
                time.sleep(0.05)
        seconds, cpu = time.monotonic() - start, cpu_of_children() - cpu
        size = output.stat().st_size
    switches = len(network.switches)
    return {
        "network": network.name,
        "switches": switches,
        "guarantee met": "yes" if planner.returncode == 0 else "NO",
        "seconds": f"{seconds:.0f}",
        "yardsticks": f"{cpu / switches / Reference(network).yardstick(0):.1f}",
        "peak MiB": peak >> 20,
        "plan MiB": f"{size / 2**20:.1f}",
    }


if __name__ == "__main__":
    print_table([measure(topology) for topology in sys.argv[1:]])
