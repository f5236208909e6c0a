"""Times the controller on real Open vSwitch, beside `ovs-ofctl` loading the same rules.

Usage, as root: python -m benchmarks.controller [TOPOLOGY]
"""

from __future__ import annotations

import statistics
import sys
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import chain
from random import Random

from sidestep.mininet_topos.lab import openvswitch
from sidestep.mininet_topos.lab.controller_process import HOST, PORT, STATUS_PORT, ControllerProcess
from sidestep.mininet_topos.lab.isolation import SCRATCH
from sidestep.mininet_topos.lab.processes import run, wait_until
from sidestep.mininet_topos.lab.running import Lab, run_lab
from sidestep.mininet_topos.topos.names import switch_node
from sidestep.mininet_topos.traffic.stream import stream_during
from sidestep.tables.model.plan import Plan, Settings
from sidestep.tables.planner import make_plan
from sidestep.tables.readers import read_topology
from sidestep.tables.storage.export import export_plan
from sidestep.tables.storage.plan_file import save_plan
from sidestep.tables.workers.children import module_command

from .reference import ALL_CORES, print_table

_ROUNDS = 5
_PLAN_FILE, _EXPORT = SCRATCH / "benchmark.json", SCRATCH / "rules"
_TAGGING = "dump-flows", "s1", "table=20"
_INSTALL = "controller: connect to protected"


def timed(work: Callable[[], object]) -> float:
    start = time.monotonic()
    work()
    return time.monotonic() - start


class Timings:
    def __init__(self, plan: Plan, lab: Lab) -> None:
        self._plan, self._lab = plan, lab
        self._bridges = [switch_node(at) for at in range(len(plan.network.switches))]
        save_plan(plan, _PLAN_FILE)
        export_plan(plan, _EXPORT)

    def installs(self) -> Iterator[tuple[str, float]]:
        for _ in range(_ROUNDS):
            for options in ((), ("--bundle",)):
                self._empty()
                yield " ".join(["ovs-ofctl", *options]), timed(partial(self._load, options))
            controller = self._start(str(_PLAN_FILE))
            yield _INSTALL, timed(partial(self._connect, controller))
            controller.kill()

    def discovery(self) -> Iterator[tuple[str, float]]:
        controller = self._start()
        yield (
            "controller: connect to protected, with discovery",
            timed(lambda: self._connect(controller)),
        )
        controller.kill()

    def repairs(self) -> Iterator[tuple[str, float]]:
        controller = self._start(str(_PLAN_FILE))
        self._connect(controller)
        links = len(self._plan.network.links)

        def has_new_plan(old_plans: int) -> bool:
            return len(controller.announcements) > old_plans

        for link in Random(0).sample(range(links), _ROUNDS):
            for failed, name in (([link], "cut"), ([], "return of the link")):
                plans = len(controller.announcements)
                start = time.monotonic()
                self._lab.set_failed(failed)
                wait_until(partial(has_new_plan, plans), "a new plan")
                yield f"controller: {name} to re-protected", time.monotonic() - start
        controller.kill()

    def takeovers(self) -> Iterator[tuple[str, float]]:
        """Kill the master in the middle of an update, and time the standby."""
        for link in Random(2).sample(range(len(self._plan.network.links)), 3):
            master = self._start(str(_PLAN_FILE))
            ports = "--listen", f"{HOST}:{PORT + 1}", "--status", f"{HOST}:{STATUS_PORT + 1}"
            command = module_command("sidestep.cli", "run", _PLAN_FILE, *ports)
            standby = ControllerProcess(command, "standby", port_offset=1)
            openvswitch.set_controller(self._bridges, master.address(), standby.address())
            for each in (master, standby):
                self._wait(each, len(self._plan.network.links))
            if master.status()["role"] != "writer":
                master, standby = standby, master
            self._lab.set_failed([link])
            wait_until(lambda: "priority=203" in openvswitch.ofctl(*_TAGGING), "the update")
            master.kill()
            start = time.monotonic()
            wait_until(lambda x=standby: "takes over" in x.log, "the standby")  # type: ignore[misc]
            yield "standby: master killed to takeover", time.monotonic() - start
            self._wait(standby, len(self._plan.network.links) - 1)
            yield "standby: master killed to update finished", time.monotonic() - start
            standby.kill()
            self._lab.set_failed([])

    def losses(self) -> tuple[int, int]:
        """Return the packets lost and sent while a returning link is taken into the plan."""
        controller = self._start(str(_PLAN_FILE))
        self._connect(controller)
        rng, network = Random(1), self._plan.network
        pairs = [
            (a, b) for a in range(len(network.hosts)) for b in range(len(network.hosts)) if a != b
        ]
        pairs = rng.sample(pairs, min(len(pairs), 200))

        def change(failed: list[int]) -> None:
            self._lab.set_failed(failed)
            self._wait(controller, len(network.links) - len(failed))

        probes = []
        for link in rng.sample(range(len(network.links)), _ROUNDS):
            change([link])
            probes += stream_during(self._lab, pairs, lambda: change([]))
        return sum(not probe.arrivals for probe in probes), len(probes)

    def _empty(self) -> None:
        run("ovs-vsctl", *(word for x in self._bridges for word in ("--", "del-controller", x)))
        for bridge in self._bridges:
            openvswitch.ofctl("del-flows", bridge)
            openvswitch.ofctl("del-groups", bridge)
        openvswitch.wait_for_cached_flows()

    def _load(self, options: tuple[str, ...]) -> None:
        def load(at: int) -> None:
            files = _EXPORT / self._plan.network.switches[at].hex_dpid
            for kind in ("groups", "flows"):
                openvswitch.ofctl(*options, f"add-{kind}", self._bridges[at], f"{files}.{kind}")

        with ThreadPoolExecutor(len(self._bridges)) as pool:
            list(pool.map(load, range(len(self._bridges))))

    def _start(self, *source: str) -> ControllerProcess:
        self._empty()
        controller = ControllerProcess(module_command("sidestep.cli", "run", *source))
        controller.wait_until_listening()
        return controller

    def _connect(self, controller: ControllerProcess) -> None:
        openvswitch.set_controller(self._bridges, f"tcp:{HOST}:{PORT}")
        controller.wait_until_installed()
        self._wait(controller, len(self._plan.network.links))

    def _wait(self, controller: ControllerProcess, links: int) -> None:
        def is_protected() -> bool:
            status = controller.status()
            planned = sum(link["in_plan"] for link in status["links"])
            if (status["state"], planned) == ("protected", links):
                return True
            time.sleep(0.1)
            return False

        wait_until(is_protected, "protection")


def measure(plan: Plan, lab: Lab) -> None:
    timings, seconds = Timings(plan, lab), defaultdict(list)
    for name, took in chain(
        timings.installs(), timings.discovery(), timings.repairs(), timings.takeovers()
    ):
        seconds[name].append(took)
    medians = {name: statistics.median(times) for name, times in seconds.items()}
    print_table(
        [
            {
                "step": name,
                "runs": len(times),
                "median s": f"{medians[name]:.2f}",
                "worst s": f"{max(times):.2f}",
            }
            for name, times in seconds.items()
        ]
    )
    fastest = min(took for name, took in medians.items() if name.startswith("ovs-ofctl"))
    print(f"Installing takes {medians[_INSTALL] / fastest:.2f} times the fastest ovs-ofctl.")
    print("Lost {:,} of {:,} packets during updates.".format(*timings.losses()))


if __name__ == "__main__":
    topology = sys.argv[1] if sys.argv[1:] else "sndlib/germany50"
    whole = make_plan(read_topology(topology), Settings(), workers=ALL_CORES)
    run_lab(whole.network, partial(measure, whole))
