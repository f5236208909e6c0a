"""Outages of fast failover, beside those of RSTP and of repair by the controller.

Usage, as root: python -m benchmarks.outage TOPOLOGY CUTS [SETTING]...
"""

from __future__ import annotations

import sys
from collections.abc import Iterator
from typing import Any

import sidestep

from .reference import print_table

_CARRIER = {"failure": ["carrier"], "control_delay": 0}
_SETTINGS: dict[str, dict[str, Any]] = {
    "plain": {"failure": ["carrier"]},
    "geo": {**_CARRIER, "delay": "geo"},
    "geo-2": {**_CARRIER, "delay": "geo", "at_once": 2},
    "silent": {"failure": ["silent"], "control_delay": 0},
    "one-daemon": {**_CARRIER, "daemons": "one"},
}


def rows(topology: str, cuts: int, setting: str) -> Iterator[dict[str, object]]:
    """Measure the outages under one of the settings, and yield a row for each method."""
    summary = sidestep.compare_outages(topology, cuts=cuts, **_SETTINGS[setting]).summary
    ours = summary[0].median_ms
    for row in summary:
        away = f", {row.control_delay_ms:g} ms away" if row.control_delay_ms else ""
        yield {
            "setting": setting,
            "method": row.method + away,
            "recovered": row.recovered,
            "median": row.median_ms,
            "95% interval": f"{row.median_low_ms} to {row.median_high_ms}",
            "worst": row.worst_ms,
            "over auto": f"{row.median_ms / ours:.2f}" if row.median_ms and ours else None,
            "latency": f"{row.median_latency_before_ms} to {row.median_latency_ms}",
            "idle gap": row.idle_gap_ms,
            "unlike the model": row.unlike_model,
        }


if __name__ == "__main__":
    for name in sys.argv[3:] or _SETTINGS:
        print_table(list(rows(sys.argv[1], int(sys.argv[2]), name)))
        sys.stdout.flush()
