"""What every scheme must do on both datapaths. As a program: PLANS_FOLDER DATAPATH.

It loads no pytest and plans nothing, since a guest kernel is slow to start programs.
"""

import hashlib
import re
import socket
import sys
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from random import Random

from ethernet import BROADCAST, IP_AND_ARP, OTHERS, Wire, frames_on_links, ipv4
from running import survey, survey_broadcasts

from sidestep.mininet_topos.lab import openvswitch
from sidestep.mininet_topos.lab.isolation import SCRATCH
from sidestep.mininet_topos.lab.processes import run
from sidestep.mininet_topos.lab.running import run_lab
from sidestep.mininet_topos.traffic.all_pairs import host_pairs
from sidestep.tables.model.walk import walk
from sidestep.tables.storage.plan_file import load_plan

GROUPS = (
    BROADCAST,
    "01:00:5e:01:02:03",
    "33:33:ff:00:00:09",
    "01:80:c2:00:00:15",
    "09:00:2b:00:00:05",
)


def fails_over(lab, plan):
    """Return the pairs that arrived by a detour. All others must do as the model says too."""
    pairs = list(host_pairs(plan))
    seen = survey(lab, plan, pairs) + survey_broadcasts(lab, plan, pairs, prefer_ipv6=True)
    assert all(each.agrees for each in seen), [x for x in seen if not x.agrees][:2]
    for each in seen:
        claims = plan.certificates[each.probe.destination].claims
        assert each.probe.arrivals or claims[each.probe.source].survives < len(lab.failed)
    return [
        (x.probe.source, x.probe.destination)
        for x in seen
        if x.probe.arrivals and any(hop.skipped or hop.is_drawn for hop in x.predicted.hops)
    ]


def carries_every_frame(wire, plan, failed, source, destination):
    kinds = IP_AND_ARP if plan.backup else IP_AND_ARP + OTHERS
    network, tables = plan.network, plan.tables
    copies = {
        host: 1 if table.draws else walk(network, table, source, failed).arrivals
        for host, table in tables.items()
        if host != source
    }
    for _ in range(2):  # the second time, the datapath has cached what to do
        expected = Counter()
        for number, kind in enumerate(kinds):
            expected[destination, wire.send(source, destination, *kind)] = copies[destination]
            frame = wire.send(source, GROUPS[number % len(GROUPS)], *kind)
            expected.update({(host, frame): count for host, count in copies.items() if count})
            time.sleep(0.01)
        got = wire.received(sum(expected.values()), quiet=0.1)
        wrong = [[(x, y[:44].hex()) for x, y in each] for each in (expected - got, got - expected)]
        assert got == expected, (plan.settings, wrong)


def ends_every_loop(lab, wire):
    lab.set_failed(arc.link for arc in lab.network.arcs_from(0))
    start = frames_on_links(lab.network)
    for kind in ((0x0800, ipv4(0, 64)), (0x88B5, bytes(60), [100])):
        wire.send(1, 0, *kind)
    counts = [start, frames_on_links(lab.network) + 1]
    while counts[-1] != counts[-2]:
        assert len(counts) < 30, counts
        time.sleep(0.5)
        counts.append(frames_on_links(lab.network))
    assert counts[-1] - start >= 2 * 64


def tcp_survives_a_cut(lab, plan):
    network, data = lab.network, Random(1).randbytes(3_000_000)
    offloads = lab.run_on_host(1, "ethtool", "-k", "h2-eth0")
    is_offloaded = "tx-checksumming: on" in offloads and "tcp-segmentation-offload: on" in offloads
    assert is_offloaded == (lab.datapath == "kernel")
    lab.set_failed([])
    with lab.socket_on_host(0, socket.SOCK_STREAM) as server, ThreadPoolExecutor(1) as pool:
        server.bind((network.hosts[0].ip, 0))
        server.listen()
        client = lab.socket_on_host(1, socket.SOCK_STREAM)
        client.settimeout(60)
        client.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 100_000)
        client.connect(server.getsockname())
        receiver, _ = server.accept()
        receiver.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 100_000)
        receiver.settimeout(60)
        pool.submit(client.sendall, data)
        with receiver.makefile("rb") as stream:
            received = stream.read(500_000)
            lab.set_failed([walk(network, plan.tables[0], 1).arcs[0].link])
            before = frames_on_links(network)
            received += stream.read(len(data) - len(received))
    assert hashlib.sha256(received).digest() == hashlib.sha256(data).digest()
    assert frames_on_links(network) - before > 40


def the_controller_limits_floods(lab, wire, plan):
    lab.set_failed([])
    controller = lab.start_controller(plan)
    openvswitch.ofctl("mod-meter", "s1", "meter=29442,pktps,stats,band=type=drop,rate=50")
    controller.kill()
    start = time.monotonic()
    frames = [wire.send(0, BROADCAST) for _ in range(150)]
    got = wire.received(40)
    # The meter starts with a second's worth, and earns more for as long as the machine takes.
    assert 40 <= sum(got[1, frame] for frame in frames) <= 50 * (1 + time.monotonic() - start)


def trials(lab, plans):
    wire = Wire(lab)
    # On the clique, two pairs lose their link, and one of them a way round it too.
    failed = [0, 1, 9] if len(lab.network.switches) > 4 else [0]
    lab.set_failed(failed)
    for name, plan in plans.items():
        lab.load_export(plan)
        detoured = fails_over(lab, plan)
        assert detoured or name == "shortest", name
        carries_every_frame(wire, plan, failed, *(detoured or [(2, 3)])[0])
        print(f"{name} fails over", flush=True)
    for name in sorted(plans.keys() & {"auto", "via"}, reverse=True):
        lab.load_export(plans[name])
        tcp_survives_a_cut(lab, plans[name])
        print(f"TCP survives a cut under {name}", flush=True)
    if "auto" in plans:
        ends_every_loop(lab, wire)
        the_controller_limits_floods(lab, wire, plans["auto"])
    # OpenFlow accepts rules that the kernel then refuses, and only the log tells.
    assert not re.findall(
        r".*failed to (?:put|execute).*", (SCRATCH / "ovs-vswitchd.log").read_text()
    )
    print(re.findall(r"^(\w+)@", run("ovs-appctl", "dpif/show"), re.M), flush=True)


if __name__ == "__main__":
    by_network = {}
    for path in sorted(Path(sys.argv[1]).glob("*.json")):
        plan = load_plan(path)
        by_network.setdefault(plan.network, {})[path.stem] = plan
    for network, plans in by_network.items():
        run_lab(network, lambda lab, plans=plans: trials(lab, plans), sys.argv[2])
