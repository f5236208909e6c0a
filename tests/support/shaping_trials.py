"""Delay, bandwidth and loss as hosts see them. As a program: DATAPATH.

It checks only what holds on a machine of any speed. benchmarks/shaping.py measures how close they
are.
"""

import re
import sys

import networkx as nx

import sidestep


def ping(lab, source, destination, options="-c10 -i0.1"):
    """Return the shortest round trip in milliseconds, and the percentage lost."""
    shown = lab.run(source, f"ping -q -W1 {options} {lab.address(destination)}").stdout
    loss, shortest = re.search(r"([\d.]+)% packet.*= ([\d.]+)/", shown, re.S).groups()
    return float(shortest), float(loss)


def trials(datapath):
    graph = nx.Graph([("a", "b", {"delay": "5ms"}), ("c", "lossy", {"loss": 30})])
    graph.add_edges_from([("a", "c"), ("b", "c")], delay="20ms")
    graph.add_edge("c", "narrow", bw=1, max_queue_size=5)
    with sidestep.lab(sidestep.plan(graph, "lfa"), datapath=datapath) as lab:
        trips = [ping(lab, "a", "b")[0]]
        lab.cut("a", "b")
        assert lab.route("a", "b").switches == ("a", "c", "b")
        trips.append(ping(lab, "a", "b", "-c10 -i0.1 -s1472")[0])
        lab.restore()
        lab.cut("a", "b", silent=True)
        assert not lab.route("a", "b").delivered
        lab.restore("a", "b")
        trips.append(ping(lab, "a", "b")[0])
        print("round trips:", trips)
        assert all(due <= trip for trip, due in zip(trips, (10, 80, 10))), trips

        assert all(row.arrivals == 1 and row.agrees for row in lab.probe())
        for near, far in ("c", "lossy"), ("lossy", "c"):  # ARP would be lost as well
            mac = lab.run(far, "ip -o link").stdout.split("link/ether ")[1].split()[0]
            device = re.search(r"h\d+-eth0", lab.run(near, "ip -o link").stdout)[0]
            known = lab.run(near, f"ip neigh replace {lab.address(far)} lladdr {mac} dev {device}")
            assert known.returncode == 0, known.stderr
        assert 0 < ping(lab, "c", "lossy", "-c300 -i0.002")[1] < 100
        assert ping(lab, "c", "narrow", "-c5 -i0.1 -s1000")[0] >= 16
        assert ping(lab, "c", "narrow", "-c50 -l50 -s1000")[1] > 0
        print("netem" if "netem" in lab.run(None, "tc qdisc").stdout else "relay")


if __name__ == "__main__":
    trials(sys.argv[1])
