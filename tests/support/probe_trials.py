"""End-to-end probes on real switches. As a program: DATAPATH PLAN..."""

import os
import shutil
import signal
import sys
from pathlib import Path

from running import raw_socket, start

from sidestep.mininet_topos.lab.isolation import SCRATCH
from sidestep.mininet_topos.lab.processes import wait_until
from sidestep.mininet_topos.lab.running import run_lab
from sidestep.mininet_topos.traffic import packet_sockets
from sidestep.tables.storage.plan_file import load_plan


def totals_after_a_sweep(controller, pairs):
    """Return the totals once each pair has been probed, and then enough more for all verdicts."""
    wanted = controller.status()["totals"]["probes_sent"] + 2 * pairs
    wait_until(lambda: controller.status()["totals"]["probes_sent"] >= wanted, "the probes", 0.3)
    return controller.status()["totals"]


def trials(lab, plans):
    path, hosts = SCRATCH / "plan.json", range(len(lab.network.hosts))
    shutil.copy(plans[0], path)
    lab.connect_to(controller := start(path, "--static"))
    lab.set_failed([0])
    wait_until(lambda: controller.status()["links"][0]["state"] == "down", "the cut", 0.3)
    for count, plan in enumerate(plans, start=1):
        shutil.copy(plan, path)
        os.kill(controller.pid, signal.SIGHUP)
        wait_until(lambda n=count: controller.log.count("reloaded") == n, "the reload")
        wait_until(lambda: controller.status()["state"] == "degraded", "the new plan", 0.3)
        sockets = [raw_socket(lab, host) for host in hosts]
        before = controller.status()["totals"]["probes_lost"]
        totals = totals_after_a_sweep(controller, len(hosts) * (len(hosts) - 1))
        assert totals["probes_lost"] == before, (plan.stem, totals)
        frames = [x.data for sock in sockets for x in packet_sockets.waiting_frames(sock, 2000)]
        assert frames and not any(b"end-to-end" in frame for frame in frames), plan.stem
        print(f"{plan.stem} is probed", flush=True)
    assert "failed to put" not in (SCRATCH / "ovs-vswitchd.log").read_text()


if __name__ == "__main__":
    PLANS = list(map(Path, sys.argv[2:]))
    run_lab(load_plan(PLANS[0]).network, lambda lab: trials(lab, PLANS), sys.argv[1])
