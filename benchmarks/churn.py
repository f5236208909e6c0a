"""Cuts and restores links at random under traffic, with the live controller and with `--static`.

Usage, as root: python -m benchmarks.churn [SECONDS [TOPOLOGY]]
"""

from __future__ import annotations

import sys
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import permutations
from random import Random

import psutil

from sidestep.mininet_topos.lab.controller_process import ControllerProcess
from sidestep.mininet_topos.lab.isolation import SCRATCH
from sidestep.mininet_topos.lab.processes import wait_until
from sidestep.mininet_topos.lab.running import Lab, run_lab
from sidestep.mininet_topos.traffic.stream import stream_during
from sidestep.tables.model.plan import Plan, Settings
from sidestep.tables.planner import make_plan
from sidestep.tables.readers import read_topology
from sidestep.tables.storage.plan_file import save_plan
from sidestep.tables.workers.children import module_command

from .reference import print_table

_STRETCH_SECONDS = 60
_MAX_DOWN = 2


def churn(links: int, seconds: float, rng: Random) -> Iterator[tuple[float, frozenset[int]]]:
    """Yield the time of each change, and the links that are down from then on."""
    at, down = 0.0, frozenset[int]()
    while (at := at + rng.uniform(0.2, 2.5)) < seconds:
        is_return = len(down) == _MAX_DOWN or (down and rng.random() < 0.3)
        down ^= {rng.choice(sorted(down if is_return else set(range(links)) - down))}
        yield at, down


def play(lab: Lab, changes: list[tuple[float, frozenset[int]]]) -> None:
    start = time.monotonic()
    for at, down in changes:
        time.sleep(max(0, start + at - time.monotonic()))
        lab.change_links(down, frozenset())


def at_rest(lab: Lab, controller: ControllerProcess) -> str:
    lab.set_failed([])
    time.sleep(1)
    wait_until(lambda: controller.status()["state"] == "protected", "the first plan", 0.2)
    switches, process = controller.status()["switches"], psutil.Process(controller.pid)
    rules = sum(each["flows"] + each["groups"] for each in switches)
    size = sum(each.memory_info().rss for each in (process, *process.children()))
    return f"{rules:,} rules, {size >> 20} MiB"


def measure(plan: Plan, seconds: int, options: list[str], lab: Lab) -> dict[str, object]:
    save_plan(plan, SCRATCH / "churn.json")
    command = module_command("sidestep.cli", "run", SCRATCH / "churn.json", *options)
    lab.connect_to(controller := ControllerProcess(command))
    pairs, rng = list(permutations(range(len(plan.network.hosts)), 2)), Random(0)
    sent = lost = changed = 0
    sizes = []
    for _ in range(max(seconds // _STRETCH_SECONDS, 1)):
        changes = list(churn(len(plan.network.links), min(seconds, _STRETCH_SECONDS), rng))
        probes = stream_during(lab, pairs, partial(play, lab, changes))
        sent, lost = sent + len(probes), lost + sum(not probe.arrivals for probe in probes)
        changed += len(changes)
        sizes.append(at_rest(lab, controller))
    return {
        "controller": " ".join(options) or "live",
        "link changes": changed,
        "new tables": controller.status()["totals"]["plans_made"],
        "sent": f"{sent:,}",
        "lost": f"{lost:,}",
        "after a minute": sizes[0],
        "half way": sizes[(len(sizes) - 1) // 2],
        "at the end": sizes[-1],
    }


if __name__ == "__main__":
    duration = int(sys.argv[1]) if sys.argv[1:] else 600
    whole = make_plan(read_topology(sys.argv[2] if sys.argv[2:] else "regular:3,10,1"), Settings())
    # Side by side, so that both meet the same noise.
    with ProcessPoolExecutor(2) as pool:
        runs = (partial(measure, whole, duration, options) for options in (["--static"], []))
        print_table(list(pool.map(partial(run_lab, whole.network), runs)))
