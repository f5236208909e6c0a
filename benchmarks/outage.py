"""Outages of fast failover, against their targets and against repair by the controller.

sudo python -m benchmarks.outage topozoo/Abilene
"""

from __future__ import annotations

import json
import subprocess
import sys
import tempfile
from pathlib import Path

from tabulate import tabulate

from sidestep.tables.workers.children import module_command

TARGET_MS = {"carrier": 10, "silent": 50}


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        compare = module_command("sidestep.cli", "compare", "--lab", *sys.argv[1:])
        status = subprocess.run([*compare, "-o", folder]).returncode
        if status > 1:
            sys.exit(status)
        summary = json.loads(Path(folder, "run.json").read_text())["summary"]
    medians = {(x["failure"], x["control_delay_ms"], x["method"]): x["median_ms"] for x in summary}
    rows = []
    for (failure, delay, method), median in medians.items():
        repair = medians[failure, delay, "controller"]
        if method != "controller" and median and repair:
            rows.append((failure, delay, method, median / TARGET_MS[failure], median / repair))
    headers = "failure", "delay ms", "scheme", "over its target", "over the controller's"
    print("\n" + tabulate(rows, headers, "github", floatfmt=".2f"))
    sys.exit(status)


if __name__ == "__main__":
    main()
