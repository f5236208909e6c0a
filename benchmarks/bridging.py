"""What hosts cost in flows, and what one broadcast costs. Usage: TOPOLOGY HOSTS..."""

from __future__ import annotations

import sys
from collections import Counter
from dataclasses import replace
from statistics import fmean

from tabulate import tabulate

from sidestep.tables.model.hosts import Host
from sidestep.tables.model.network import Network
from sidestep.tables.model.plan import Plan, Settings
from sidestep.tables.model.walk import walk
from sidestep.tables.openflow.compiler import compile_plan
from sidestep.tables.openflow.flooding import FLOOD_RATE
from sidestep.tables.openflow.rules import mac_text
from sidestep.tables.planner import make_plan
from sidestep.tables.readers import read_topology
from sidestep.tables.workers.processes import Processes, usable_cores


def with_hosts(network: Network, count: int) -> Network:
    """Return the network with so many hosts, spread evenly over its switches."""
    size, first_port = len(network.switches), 1 + max(arc.tail_port for arc in network.arcs)
    hosts = (
        Host(f"h{n}", n % size, first_port + n // size, mac_text(2 << 40 | n)) for n in range(count)
    )
    return replace(network, hosts=tuple(hosts))


def measure(plan: Plan) -> dict[str, object]:
    """Count the rules on a switch, and the links that the copies of one broadcast cross."""
    network, rules = plan.network, list(compile_plan(plan, FLOOD_RATE))
    served = sorted({host.switch for host in network.hosts})
    copies = [
        [walk(network, plan.tables[far], near).arcs for far in served if far != near]
        for near in served
    ]
    return {
        "hosts": len(network.hosts),
        "mean flows": round(fmean(len(each.flows) for each in rules)),
        "most flows": max(len(each.flows) for each in rules),
        "most groups": max(len(each.groups) for each in rules),
        "copies": len(served) - 1,
        "link crossings": round(fmean(sum(map(len, own)) for own in copies)),
        "most on one link": max(
            max(Counter(arc for arcs in own for arc in arcs).values(), default=0) for own in copies
        ),
    }


def main(topology: str, *counts: str) -> None:
    plan = make_plan(read_topology(topology), Settings(), workers=Processes(usable_cores()))
    plans = (replace(plan, network=with_hosts(plan.network, int(count))) for count in counts)
    print(tabulate(list(map(measure, plans)), "keys", "github"))


if __name__ == "__main__":
    main(*sys.argv[1:])
