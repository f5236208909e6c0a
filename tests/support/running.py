"""Helpers for experiments with `sidestep run`, inside a lab."""

import os
import re
import socket
import subprocess
import time
from collections import defaultdict
from itertools import permutations
from pathlib import Path

from command import CHECKOUT, SIDESTEP

from sidestep.mininet_topos.lab import openvswitch
from sidestep.mininet_topos.lab.controller_process import ControllerProcess
from sidestep.mininet_topos.lab.isolation import SCRATCH
from sidestep.mininet_topos.lab.processes import run
from sidestep.mininet_topos.traffic.all_pairs import send_broadcasts, send_unicasts
from sidestep.mininet_topos.traffic.comparison import compare
from sidestep.mininet_topos.traffic.probes import Prober

COMMANDS = {"os-ken": SIDESTEP, "ryu": CHECKOUT / ".venv-ryu/bin/sidestep"}


def start(*arguments, runtime="os-ken", second=False):
    """Start `sidestep run`. A `second` controller listens one port higher."""
    if second:
        arguments += "--listen", "127.0.0.1:6654", "--status", "127.0.0.1:9654"
    chosen = "ryu" if runtime == "ryu" else ""  # os-ken must be the default
    command = ["env", f"SIDESTEP_RUNTIME={chosen}", COMMANDS[runtime], "run", *arguments]
    number = 1 if second else 0
    return ControllerProcess(list(map(str, command)), f"controller{number}", number)


def wait_for(controller, links=None, when=lambda status: True):
    """Return the status once the network is protected, by a plan of so many links."""
    controller.wait_until_listening()
    deadline = time.monotonic() + 90
    while time.monotonic() < deadline:
        status = controller.status()
        planned = sum(link["in_plan"] for link in status["links"])
        if status["state"] == "protected" and links in (None, planned) and when(status):
            return status
        time.sleep(0.05)
    raise AssertionError(f"{status}\n{controller.log}")


def rules_of(bridge):
    """Return the flows, each with the buckets of its group in place of the id, and the groups."""
    groups = dict(re.findall(r"group_id=(\d+),(.*)", openvswitch.ofctl("dump-groups", bridge)))
    flows = openvswitch.ofctl("--no-stats", "--no-names", "dump-flows", bridge)
    flows = re.sub(r"group:(\d+)", lambda found: groups.get(found[1], "?"), flows)
    return sorted([*flows.splitlines(), *groups.values()])


def is_tagging_versions(bridge):
    """Say whether the switch gives frames a version tag, as it does only during an update."""
    return "priority=203" in openvswitch.ofctl("dump-flows", bridge, "table=20")


def longest_losses(probes):
    """Return for each pair the most probes in a row that did not arrive."""
    arrivals = defaultdict(str)
    for probe in probes:
        arrivals[probe.source, probe.destination] += "+" if probe.arrivals else "-"
    return {pair: max(map(len, each.split("+"))) for pair, each in arrivals.items()}


def pairs_of(lab):
    return list(permutations(range(len(lab.network.hosts)), 2))


def survey(lab, plan, pairs, prefer_ipv6=False):
    """Probe each pair once, and compare with a plan that the test has installed in its own way."""
    return compare(plan, lab.failed, send_unicasts(lab, plan, pairs, prefer_ipv6))


def survey_broadcasts(lab, plan, pairs, prefer_ipv6=False):
    """Do the same with one broadcast from each source."""
    return compare(plan, lab.failed, send_broadcasts(lab, plan, pairs, prefer_ipv6))


def all_delivered(lab, pairs=None, ipv6=False):
    """Say whether a probe arrives for each pair. A host that has moved may take a few tries."""
    waiting = pairs or pairs_of(lab)
    with Prober(lab, ipv6) as prober:
        for _ in range(8):
            probes = []
            for pair in waiting:
                probes.append(prober.send(*pair))
                prober.listen(0.002)
            prober.listen(1, lambda probes=probes: all(probe.arrivals for probe in probes))
            waiting = [(x.source, x.destination) for x in probes if not x.arrivals]
    return not waiting


def pings(lab, host, address, *options):
    command = " ".join(["ping -c1 -W2", *options, address, "|| true"])
    return "1 received" in lab.run_on_host(host, "sh", "-c", command)


def spawn_on(lab, host, *command):
    """Start a program that ends with the lab. Return it, and a function that reads its output."""
    log = SCRATCH / f"{Path(command[0]).name}-{host}.log"
    attached = ["mnexec", "-a", str(lab.mininet[f"h{host + 1}"].pid), *map(str, command)]
    with log.open("w") as file:
        return subprocess.Popen(attached, stdout=file, stderr=file), log.read_text


def stock_mininet():
    """Prepare for stock mn, which changes sysctls and may clean /tmp.

    Call this first inside `run_isolated`.
    """
    run("ip", "link", "set", "lo", "up")
    openvswitch.start_daemons("user")
    for folder in ("/proc/sys", "/tmp"):
        run("mount", "--rbind", "-o", "ro", folder, folder)
    run("mount", "--bind", "/proc/sys/net", "/proc/sys/net")
    run("mount", "-o", "remount,bind,rw", "/proc/sys/net")  # it shows only our own namespaces
    os.environ["TMPDIR"] = str(SCRATCH)
    os.chdir(SCRATCH)


def raw_socket(lab, host):
    sock = lab.socket_on_host(host, socket.SOCK_RAW, socket.AF_PACKET)
    sock.bind((f"h{host + 1}-eth0", 3))  # every protocol
    return sock
