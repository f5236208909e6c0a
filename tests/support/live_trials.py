"""The running controller on the kernel datapath. As a program: FIRST_PLAN SECOND_PLAN."""

import os
import re
import shutil
import signal
import sys
from pathlib import Path

from running import longest_losses, pairs_of, pings, spawn_on, start, wait_for

from sidestep.mininet_topos.lab.isolation import SCRATCH
from sidestep.mininet_topos.lab.processes import run, wait_until
from sidestep.mininet_topos.lab.running import run_lab
from sidestep.mininet_topos.traffic.probes import Prober
from sidestep.mininet_topos.traffic.stream import stream
from sidestep.tables.storage.plan_file import load_plan

SERVER, PING_SECONDS = "10.0.0.99", 0.05


def an_update_loses_nothing(lab, plans):
    path = SCRATCH / "plan.json"
    shutil.copy(plans[0], path)
    controller = start(path, "--learn-hosts")
    lab.connect_to(controller)
    wait_for(controller)
    lab.set_failed([0])
    wait_for(controller, links=len(lab.network.links) - 1)

    def change():
        for plan in reversed(plans):
            shutil.copy(plan, path)
            os.kill(controller.pid, signal.SIGHUP)
            scheme = load_plan(plan).settings.scheme
            wait_until(lambda x=scheme: _holds(controller.status(), x), "the new plan", 0.3)

    with Prober(lab) as prober:
        probes = stream(prober, pairs_of(lab), 100, change)
        prober.settle(probes)
    assert set(longest_losses(probes).values()) == {0}
    lab.set_failed([])
    print(f"an update lost none of {len(probes)}", flush=True)
    return controller


def _holds(status, scheme):
    return status["state"] != "changing" and (status["protection"] or {}).get("scheme") == scheme


def a_bond_that_only_answers_is_followed(lab, controller):
    run("ip", "netns", "add", "server")
    setting = "/proc/sys/net/ipv6/conf/default/disable_ipv6"  # or IPv6 would make it speak
    run("ip", "netns", "exec", "server", "tee", setting, stdin="1")
    bond = "type bond mode active-backup miimon 50 num_grat_arp 0"
    lines = [f"link add bond0 {bond}"]
    for n in (2, 3):
        run(*f"ip link add s{n}-bond up type veth peer name leg{n} netns server".split())
        run("ovs-vsctl", "add-port", f"s{n}", f"s{n}-bond")
        lines.append(f"link set leg{n} master bond0")
    lines += "link set bond0 type bond primary leg2", "link set bond0 up"
    lines.append(f"address add {SERVER}/8 dev bond0")
    run("ip", "-n", "server", "-batch", "-", stdin="\n".join(lines))
    wait_until(lambda: pings(lab, 0, SERVER), "the server")

    def place():
        hosts = controller.status()["hosts"]
        return [host["switch"] for host in hosts if SERVER in host["addresses"]]

    # So that the client never asks again, which would make the server speak.
    mac = re.search(r"ether (\S+)", run("ip", "-n", "server", "link", "show", "bond0"))[1]
    lab.run_on_host(0, *f"ip neighbour replace {SERVER} lladdr {mac} dev h1-eth0".split())
    own = f"ip -n server neighbour replace 10.0.0.1 lladdr {lab.network.hosts[0].mac} dev bond0"
    run(*own.split())
    for state, switch in (("down", "s3"), ("up", "s2")):
        wait_for(controller)
        ping, output = spawn_on(lab, 0, "ping", "-D", "-c100", f"-i{PING_SECONDS}", "-W1", SERVER)
        wait_until(lambda x=output: "ttl" in x(), "an answer")
        run("ip", "link", "set", "s2-bond", state)
        ping.wait()
        times = list(map(float, re.findall(r"^\[([\d.]+)\].*ttl", output(), re.M)))
        assert place() == [switch] and "icmp_seq=100 ttl" in output(), output()
        gap = max(later - earlier for earlier, later in zip(times, times[1:]))
        print(f"the bond is followed to {switch} after {gap:.2f} s", flush=True)


def trials(lab):
    controller = an_update_loses_nothing(lab, PLANS)
    a_bond_that_only_answers_is_followed(lab, controller)
    log = (SCRATCH / "ovs-vswitchd.log").read_text()
    assert not re.findall(r".*failed to (?:put|execute).*", log)


if __name__ == "__main__":
    PLANS = list(map(Path, sys.argv[1:]))
    run_lab(load_plan(PLANS[0]).network, trials, "kernel")
