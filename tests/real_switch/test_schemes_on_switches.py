"""Tags, copies, draws and tours on real Open vSwitch."""

import socket
from collections import Counter
from random import Random

import networkx as nx
import oracle
import pytest
from running import start, survey, wait_for

from sidestep.mininet_topos.lab.isolation import SCRATCH
from sidestep.mininet_topos.lab.processes import wait_until
from sidestep.mininet_topos.lab.running import run_lab
from sidestep.mininet_topos.traffic.all_pairs import host_pairs
from sidestep.tables.analysis.failures import cuts_along_walk
from sidestep.tables.model.forwarding import exits
from sidestep.tables.model.hops import Outcome
from sidestep.tables.model.plan import Settings
from sidestep.tables.planner import make_plan
from sidestep.tables.readers import read_topology
from sidestep.tables.storage.plan_file import save_plan

NETWORK = read_topology("regular:6,10")
TAG_IS_VALID = 1 << 4  # in the status of a packet socket's auxiliary data


def was_tagged(tap):
    """Yield an answer for each IP frame that a host has received."""
    while True:
        try:
            frame, ((*_, extra),), _, address = tap.recvmsg(14, 64, socket.MSG_DONTWAIT)
        except BlockingIOError:
            return
        if address[2] != socket.PACKET_OUTGOING:
            yield bool(extra[0] & TAG_IS_VALID) or frame[12:14] == b"\x81\x00"


@pytest.mark.parametrize(("scheme", "cuts"), [("header", 5), ("duplicate", 5), ("random", 2)])
def test_every_pair_is_delivered_untagged_from_the_exported_files(scheme, cuts):
    assert oracle.edge_connectivity(NETWORK) == 6
    plan, rng = make_plan(NETWORK, Settings(scheme)), Random(1)
    pairs = [rng.sample(range(10), 2) for _ in range(4)]
    failure_sets = [cuts_along_walk(NETWORK, plan.tables[b], a, cuts, rng) for a, b in pairs]
    assert {len(failed) for failed in failure_sets} == {cuts}

    def experiment(lab):
        lab.load_export(plan)
        taps = [lab.socket_on_host(host, socket.SOCK_RAW, socket.AF_PACKET) for host in range(10)]
        for host, tap in enumerate(taps):
            tap.setsockopt(263, 8, 1)  # SOL_PACKET, PACKET_AUXDATA
            tap.bind((f"h{host + 1}-eth0", 3))
        rounds, tagged = [], []
        for number, failed in enumerate([[], *failure_sets]):
            lab.set_failed(failed)
            rounds.append(survey(lab, plan, host_pairs(plan), prefer_ipv6=number == 4))
            tagged += (answer for tap in taps for answer in was_tagged(tap))
        return rounds, tagged

    (intact, *damaged), tagged = run_lab(NETWORK, experiment)
    seen = [each for observations in damaged for each in observations]
    assert [each.probe.arrivals for each in intact] == [1] * 90
    assert len(seen) == 360 and all(each.probe.arrivals and each.agrees for each in seen + intact)
    assert len(tagged) >= 450 and not any(tagged)
    if scheme == "header":
        assert {hop.tag for each in seen for hop in each.predicted.hops} >= {0, 2, 3}
    assert any(each.probe.arrivals > 1 for each in seen) == (scheme == "duplicate")


def test_each_visit_of_a_packet_gets_a_fresh_and_fair_draw():
    network = read_topology("clique:6")
    plan = make_plan(network, Settings("random"))

    def experiment(lab):
        lab.load_export(plan)
        seen = []
        for cut_off in (0, 1):  # so that each packet makes all its 254 draws
            lab.set_failed(arc.link for arc in network.arcs_from(cut_off))
            seen += survey(lab, plan, [(at, cut_off) for at in range(6) if at != cut_off])
        return seen

    observed, expected = Counter(), Counter()
    for each in run_lab(network, experiment):
        assert each.agrees and each.predicted.outcome is Outcome.EXPIRED
        destination, choices = each.probe.destination, {}
        failed = [arc.link for arc in network.arcs_from(destination)]
        for hop in (hop for hop in each.predicted.hops[1:] if hop.is_drawn):
            entry = plan.tables[destination].lookup(hop.arc.tail, hop.in_port, None, 0)
            ways = exits(entry, network.ports[hop.arc.tail], failed)
            observed[hop.arc] += 1
            expected.update({way.arc: way.weight / sum(x.weight for x in ways) for way in ways})
            choices.setdefault((hop.arc.tail, hop.in_port), []).append(hop.arc)
        assert all(len(set(taken)) > 1 for taken in choices.values() if len(taken) >= 25)
    assert sum(observed.values()) == 10 * 254
    chi_square = sum((observed[arc] - mean) ** 2 / mean for arc, mean in expected.items())
    assert chi_square < 2.5 * len(expected)


@pytest.mark.parametrize("scheme", ["header", "duplicate", "random"])
def test_the_controller_installs_reads_back_and_keeps_tables_that_it_cannot_add_to(scheme):
    network = read_topology("clique:5")
    plan = make_plan(network, Settings(scheme))

    def experiment(lab):
        save_plan(plan, SCRATCH / "given.json")
        first = start(SCRATCH / "given.json")
        lab.connect_to(first)
        first.kill()
        controller = start(SCRATCH / "given.json")
        wait_for(controller)
        lab.set_failed([0, 1, 2])
        wait_until(lambda: "cannot add to its" in controller.status()["reason"], "the reason")
        return survey(lab, plan, host_pairs(plan)), controller.status()["totals"]["rule_changes"]

    seen, changes = run_lab(network, experiment)
    assert changes == 0 and all(each.agrees and each.probe.arrivals for each in seen)


@pytest.mark.parametrize("scheme", ["outerplanar", "tour"])
def test_abilene_is_served_when_cut_down_to_a_spanning_tree(scheme):
    network, trees = read_topology("topozoo/Abilene"), []
    for seed in range(3):
        cuts = []
        for link in Random(seed).sample(range(14), 14):
            if nx.is_connected(oracle.graph_of(network, [*cuts, link])):
                cuts.append(link)
        trees.append(cuts)
    assert all(nx.is_tree(oracle.graph_of(network, cuts)) for cuts in trees)
    plan = make_plan(network, Settings(scheme))

    def experiment(lab):
        lab.start_controller(plan).kill()
        seen = []
        for cuts in trees:
            lab.set_failed(cuts)
            seen += survey(lab, plan, host_pairs(plan))
        return seen

    seen = run_lab(network, experiment)
    assert len(seen) == 330 and all(each.probe.arrivals == 1 and each.agrees for each in seen)
