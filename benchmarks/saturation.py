"""Fills every link of a ring, each in another way, and counts what the controller makes of it.

Usage, as root: python -m benchmarks.saturation [SECONDS]
"""

from __future__ import annotations

import subprocess
import sys
import time
from collections import Counter
from functools import partial
from pathlib import Path

from sidestep.mininet_topos.lab.controller_process import ControllerProcess
from sidestep.mininet_topos.lab.processes import run, wait_until
from sidestep.mininet_topos.lab.running import Lab, run_lab
from sidestep.mininet_topos.topos.names import host_node, interface_name
from sidestep.tables.readers import read_topology
from sidestep.tables.workers.children import module_command

from .reference import print_table

# For each link: its rate, its queue, and the UDP that is sent over it each way. The last has TCP.
_LOADS = [
    ("1mbit", "pfifo limit 20", "5M"),
    ("1mbit", "pfifo limit 1000", "2M"),
    ("10mbit", "bfifo limit 30000", "30M"),
    ("100kbit", "pfifo limit 10", "10M"),
    (None, None, None),
]
_TOPOLOGY = f"ring:{len(_LOADS)}"


def load_links(lab: Lab, seconds: int) -> list[subprocess.Popen[bytes]]:
    """Start iperf3 both ways over each link, and then slow the links down."""

    def on_host(host: int, *options: str) -> subprocess.Popen[bytes]:
        attach = ["mnexec", "-a", str(lab.mininet[host_node(host)].pid)]
        return subprocess.Popen([*attach, "iperf3", *options], stdout=subprocess.DEVNULL)

    arcs = lab.network.arcs
    servers = [
        on_host(arc.head, "-s", "--rcv-timeout=86400000", f"-p{5200 + arc.id}") for arc in arcs
    ]
    time.sleep(1)
    clients = []
    for arc in arcs:
        udp = ("-u", "-b", offered) if (offered := _LOADS[arc.link][2]) else ()
        server, mac = lab.network.hosts[arc.head].ipv4[0], lab.network.hosts[arc.head].mac
        # The full links would lose ARP too, and the traffic would stop.
        entry = f"{server} lladdr {mac} dev {host_node(arc.tail)}-eth0"
        lab.run_on_host(arc.tail, "ip", "neighbour", "replace", *entry.split())
        clients.append(on_host(arc.tail, "-c", server, f"-p{5200 + arc.id}", f"-t{seconds}", *udp))
    time.sleep(2)  # their control connections would not get through afterwards
    for arc in arcs:
        rate, queue, _ = _LOADS[arc.link]
        device = f"dev {interface_name(arc.tail, arc.tail_port)}"
        if rate:
            lines = (
                f"qdisc add {device} root handle 1: htb default 1",
                f"class add {device} parent 1: classid 1:1 htb rate {rate}",
                f"qdisc add {device} parent 1:1 {queue}",
            )
            run("tc", "-batch", "-", stdin="\n".join(lines))
    return servers + clients


def bytes_sent(lab: Lab) -> list[int]:
    names = (interface_name(link.switch, link.port) for link in lab.network.links)
    return [int(Path(f"/sys/class/net/{name}/statistics/tx_bytes").read_text()) for name in names]


def measure(seconds: int, lab: Lab) -> list[dict[str, object]]:
    controller = ControllerProcess(module_command("sidestep.cli", "run", _TOPOLOGY))
    lab.connect_to(controller)
    wait_until(lambda: controller.status()["state"] == "protected", "the first plan", 0.2)
    first, programs = controller.status(), load_links(lab, seconds + 10)
    before, end = bytes_sent(lab), time.monotonic() + seconds
    statuses = []
    while time.monotonic() < end:
        statuses.append(controller.status())
        time.sleep(1)
    sent = [after - earlier for earlier, after in zip(before, bytes_sent(lab))]
    for program in programs:
        program.kill()
    totals = {key: value - first["totals"][key] for key, value in statuses[-1]["totals"].items()}
    print(f"states: {dict(Counter(each['state'] for each in statuses))}")
    print(f"problems: {sorted({x for each in statuses for x in each['problems']})}")
    print(f"totals: {totals}", flush=True)
    return [
        {
            "rate": rate or "unshaped",
            "queue": queue or "",
            "offered each way": f"UDP, {offered}bit/s" if offered else "TCP",
            "carried Mbit/s": round(sent[link] * 8 / seconds / 1e6, 2),
            "shown as up": sum(x["links"][link]["state"] == "up" for x in statuses),
            "as congested": sum(x["links"][link]["congested"] for x in statuses),
            "of": len(statuses),
        }
        for link, (rate, queue, offered) in enumerate(_LOADS)
    ]


if __name__ == "__main__":
    duration = int(sys.argv[1]) if sys.argv[1:] else 600
    print_table(run_lab(read_topology(_TOPOLOGY), partial(measure, duration)))
