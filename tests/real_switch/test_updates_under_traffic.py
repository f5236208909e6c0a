"""Restarts and new plans under traffic, on real Open vSwitch."""

import os
import re
import signal
import time
from collections import Counter
from random import Random

import networkx as nx
import oracle
import pytest
from command import FIXTURES
from running import (
    all_delivered,
    is_tagging_versions,
    pairs_of,
    pings,
    rules_of,
    spawn_on,
    start,
    wait_for,
)
from timing import LinkChanges, wait_for_lldp_rounds

from sidestep.mininet_topos.lab import openvswitch
from sidestep.mininet_topos.lab.isolation import SCRATCH
from sidestep.mininet_topos.lab.processes import wait_until
from sidestep.mininet_topos.lab.running import run_lab
from sidestep.mininet_topos.traffic.stream import stream_during
from sidestep.tables.model.plan import Settings
from sidestep.tables.planner import make_plan
from sidestep.tables.readers import read_topology
from sidestep.tables.storage.plan_file import save_plan

NETWORK = read_topology("regular:3,12,3")
BRIDGES = [f"s{n}" for n in range(1, 13)]
PLAN_FILE = SCRATCH / "testbed.json"


def youngest_rule():
    """In seconds, as the switches count it. Replacing a rule with itself would reset that."""
    dumps = (openvswitch.ofctl(f"dump-{x}", b) for b in BRIDGES for x in ("flows", "group-stats"))
    return min(float(age) for dump in dumps for age in re.findall(r"duration=([\d.]+)s", dump))


def test_discovered_links_are_cut_until_a_tree_is_left_and_no_pair_is_ever_unreachable():
    graph = nx.Graph(oracle.graph_of(NETWORK))
    assert nx.edge_connectivity(graph) == 3
    cuts = []
    for link in Random(1).sample(range(18), 18):
        if nx.is_connected(oracle.graph_of(NETWORK, [*cuts, link])):
            cuts.append(link)
    assert len(cuts) == 7

    def experiment(lab):
        controller = start()
        lab.connect_to(controller)
        wait_for(controller, links=18)
        assert all_delivered(lab)

        changes = LinkChanges(lab)

        def cut():
            for count in range(1, 8):
                changes.set_failed(cuts[:count])
                wait_for(controller, links=18 - count)
                # One that left out the source could overlap with older ones, which then go stale.
                cached = openvswitch.appctl("dpctl/dump-flows").splitlines()
                forwarding = [x for x in cached if "dst=02:00:00:00:00:" in x]
                assert forwarding and all("eth(src=" in x for x in forwarding)

        probes = stream_during(lab, pairs_of(lab), cut)
        return probes, changes.unexplained_losses(probes)

    probes, losses = run_lab(NETWORK, experiment)
    arrived = Counter((probe.source, probe.destination) for probe in probes if probe.arrivals)
    assert len(arrived) == 132 and min(arrived.values()) > 7
    assert not losses and max(probe.arrivals for probe in probes) == 1


def test_a_silent_failure_that_bfd_finds_is_planned_around_and_taken_back():
    def experiment(lab):
        lab.enable_bfd(100)
        controller = start("clique:4")
        lab.connect_to(controller)
        lab.set_failed([0], silently=True)
        states = [link["state"] for link in wait_for(controller, links=5)["links"]]
        assert all_delivered(lab)
        lab.set_failed([])
        wait_for(controller, links=6)
        return states

    assert run_lab(read_topology("clique:4"), experiment) == ["down"] + ["up"] * 5


@pytest.mark.parametrize("source", [[PLAN_FILE], []], ids=["plan file", "discovery"])
def test_a_kill_and_a_restart_lose_no_packet_and_change_no_rule(source):
    def experiment(lab):
        save_plan(make_plan(NETWORK, Settings()), PLAN_FILE)
        controller = start(*source)
        lab.connect_to(controller)
        wait_for(controller, links=18)
        assert all_delivered(lab) and all_delivered(lab, ipv6=True)
        lab.set_failed([0])
        wait_for(controller, links=17)
        if not source:
            # A host would otherwise show its link-local address at any time, and change a rule.
            for host in range(12):
                spawn_on(lab, host, "ping", "-c60", f"fe80::99%h{host + 1}-eth0")
            wait_for(controller, when=lambda now: all("fe80" in str(x) for x in now["hosts"]))
        rules, killed = list(map(rules_of, BRIDGES)), time.monotonic()

        def restart():
            controller.kill()
            again = start(*source)
            wait_for(again, links=17)
            wait_for_lldp_rounds(lab, 3)
            assert again.status()["totals"]["rule_changes"] == 0, again.log

        probes = stream_during(lab, pairs_of(lab), restart)
        assert time.monotonic() - killed < youngest_rule()
        assert list(map(rules_of, BRIDGES)) == rules
        return [probe.arrivals for probe in probes]

    assert set(run_lab(NETWORK, experiment)) == {1}


def test_updates_lose_no_packet_and_one_that_is_killed_half_way_is_healed():
    plans = {scheme: make_plan(NETWORK, Settings(scheme)) for scheme in ("auto", "perfect")}

    def experiment(lab):
        save_plan(plans["auto"], PLAN_FILE)
        controller = start(PLAN_FILE)
        lab.connect_to(controller)
        assert all_delivered(lab)
        first = list(map(rules_of, BRIDGES))

        def reload(scheme):
            save_plan(plans[scheme], PLAN_FILE)
            os.kill(controller.pid, signal.SIGHUP)

        def update():
            for scheme in ("perfect", "auto", "perfect"):
                reload(scheme)
                wait_for(controller, when=lambda now, x=scheme: now["protection"]["scheme"] == x)
            assert list(map(rules_of, BRIDGES)) != first
            reload("auto")
            wait_until(lambda: is_tagging_versions("s1"), "the update to begin")
            controller.kill()
            assert any("table=25" in rule for bridge in BRIDGES for rule in rules_of(bridge))
            wait_for(start(PLAN_FILE))

        probes = stream_during(lab, pairs_of(lab), update)
        assert list(map(rules_of, BRIDGES)) == first
        return [probe.arrivals for probe in probes]

    assert set(run_lab(NETWORK, experiment)) == {1}


def test_switches_that_route_by_ip_address_are_taken_over_under_traffic():
    """The fixture is an export of the last release that did so. Never write it again."""
    ring = read_topology("ring:4")

    def experiment(lab):
        bridges = [f"s{n}" for n in range(1, 5)]
        openvswitch.set_controller(bridges, "tcp:127.0.0.1:6653")
        for bridge, switch in zip(bridges, ring.switches):
            for kind in ("groups", "flows"):
                path = FIXTURES / f"rules-by-ip-address/{switch.hex_dpid}.{kind}"
                openvswitch.ofctl(f"add-{kind}", bridge, str(path))
        lab.set_failed([0])

        assert pings(lab, 0, "10.0.0.2")
        ping, output = spawn_on(lab, 0, "ping", "-D", "-c3000", "-i0.02", "10.0.0.2")
        wait_until(lambda: "ttl=61" in output(), "answers by the old rules")
        start("ring:4", "--static").wait_until_installed()
        openvswitch.wait_for_cached_flows()
        installed_at, before = time.time(), output().count("ttl=64")
        wait_until(
            lambda: output().count("ttl=64") > before + 50, "answers that no switch has changed"
        )
        ping.terminate()
        assert all_delivered(lab) and not any("dec_ttl" in x for x in rules_of("s1"))
        return output(), installed_at

    output, installed_at = run_lab(ring, experiment)
    answers = re.findall(r"\[([\d.]+)\].* icmp_seq=(\d+) ttl=(\d+) time=([\d.]+)", output)
    last_old = max(int(number) for _, number, ttl, _ in answers if ttl == "61")
    first_new = min(
        int(number) for at, number, _, ms in answers if float(at) - float(ms) / 1000 > installed_at
    )
    answered = {int(number) for _, number, _, _ in answers}
    # Pings may be lost only while table 0 changes.
    assert set(range(1, max(answered))) - answered <= set(range(last_old, first_new))


def test_the_controller_takes_a_mininet_script():
    def experiment(lab):
        (script := SCRATCH / "ring.py").write_text(
            "from mininet.net import Mininet\n"
            "net = Mininet()\n"
            "switches = [net.addSwitch(f's{n}') for n in (1, 2, 3)]\n"
            "for n, switch in enumerate(switches, 1):\n"
            "    net.addLink(net.addHost(f'h{n}'), switch)\n"
            "for near, far in (0, 1), (0, 2), (1, 2):\n"
            "    net.addLink(switches[near], switches[far])\n"
            "net.start()\n"
        )
        lab.connect_to(controller := start("--custom", script))
        status = wait_for(
            controller, 3, lambda now: all(link["state"] != "checking" for link in now["links"])
        )
        return status["source"], [link["state"] for link in status["links"]]

    assert run_lab(read_topology("clique:3"), experiment) == ("ring.py", ["up"] * 3)
