"""Real packets on real Open vSwitch. Each experiment runs inside the lab's namespaces."""

import hashlib
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import islice
from random import Random

import networkx as nx
import oracle
import pytest
from ethernet import frames_on_links
from networks import network_of, plan_of, random_table, stretched
from running import survey, survey_broadcasts

from sidestep.mininet_topos.lab import openvswitch
from sidestep.mininet_topos.lab.running import run_lab
from sidestep.mininet_topos.traffic.all_pairs import host_pairs
from sidestep.tables.analysis.failures import cuts_along_walk
from sidestep.tables.model.forwarding import Ttl
from sidestep.tables.model.hops import Outcome
from sidestep.tables.model.plan import Settings
from sidestep.tables.model.walk import walk
from sidestep.tables.planner import make_plan
from sidestep.tables.readers import read_topology


@pytest.fixture(params=["dead controller", "exported files"])
def install(request):
    if request.param == "dead controller":
        return lambda lab, plan: lab.start_controller(plan).kill()
    return lambda lab, plan: lab.load_export(plan)


@pytest.fixture(scope="module")
def torus():
    network = read_topology("torus:3x4")
    assert nx.edge_connectivity(nx.Graph(oracle.graph_of(network))) == 4
    return make_plan(network, Settings())


def observe(plan, install, failure_sets, pairs=None):
    def experiment(lab):
        install(lab, plan)
        seen = []
        for failed in failure_sets:
            lab.set_failed(failed)
            seen += survey(lab, plan, pairs or host_pairs(plan))
            copies = survey_broadcasts(lab, plan, pairs or host_pairs(plan))
            assert [x.agrees for x in copies] == [x.agrees for x in seen[-len(copies) :]]
        return seen

    return run_lab(plan.network, experiment)


def bounced(observation):
    return any(a.link == b.link for a, b in nx.utils.pairwise(observation.probe.arcs))


def test_no_pair_is_lost_under_a_dozen_sets_of_three_cuts_along_paths(torus, install):
    rng = Random(1)
    failure_sets = set()
    while len(failure_sets) < 12:
        source, destination = rng.sample(range(12), 2)
        table = torus.tables[destination]
        cuts = cuts_along_walk(torus.network, table, source, 3, rng)
        hops = walk(torus.network, table, source, cuts).hops
        # The first few sets are those that force a bounce.
        if len(failure_sets) >= 4 or any(hop.in_port == hop.arc.tail_port for hop in hops):
            failure_sets.add(tuple(sorted(cuts)))
    assert all(len(cuts) == 3 for cuts in failure_sets)

    seen = observe(torus, install, sorted(failure_sets))
    assert [each.probe.arrivals for each in seen] == [1] * (12 * 12 * 11)
    assert all(tuple(each.probe.arcs) == each.predicted.arcs for each in seen)
    assert sum(map(bounced, seen)) >= 4


def test_a_tcp_transfer_survives_a_cut(torus, install):
    network, data = torus.network, Random(1).randbytes(4_000_000)
    (cut,) = cuts_along_walk(network, torus.tables[6], 0, 1, Random(1))

    def experiment(lab):
        install(lab, torus)
        server, client = (lab.socket_on_host(host, socket.SOCK_STREAM) for host in (6, 0))
        server.bind((network.hosts[6].ip, 5001))
        server.listen()
        client.settimeout(60)
        client.connect((network.hosts[6].ip, 5001))
        receiver, _ = server.accept()
        receiver.settimeout(60)
        with ThreadPoolExecutor(2) as pool, receiver.makefile("rb") as stream:
            sending = pool.submit(client.sendall, data)
            received = stream.read(200_000)
            cutting = pool.submit(lab.set_failed, [cut])
            # Read slowly, so that the transfer is still under way when the link goes.
            while not cutting.done() and len(received) < len(data) // 4:
                received += stream.read(2000)
                time.sleep(0.01)
            cutting.result()
            before = frames_on_links(network)
            received += stream.read(len(data) - len(received))
            sending.result()
        return hashlib.sha256(received).digest(), frames_on_links(network) - before

    digest, frames_after_the_cut = run_lab(network, experiment)
    assert digest == hashlib.sha256(data).digest()
    assert frames_after_the_cut > 1000


def test_traffic_to_a_switch_that_is_cut_off_dies_out(torus, install):
    network = torus.network

    def experiment(lab):
        for host in range(12):  # their multicasts would circle too
            lab.run_on_host(host, "tee", "/proc/sys/net/ipv6/conf/all/disable_ipv6", stdin="1")
        install(lab, torus)
        lab.set_failed(arc.link for arc in network.arcs_from(0))
        start = frames_on_links(network)
        seen = survey(lab, torus, [(source, 0) for source in range(1, 12)])
        settled = frames_on_links(network)
        openvswitch.wait_for_cached_flows()  # time enough for a frame that circles to show
        return seen, settled - start, frames_on_links(network) - settled

    seen, frames, later_frames = run_lab(network, experiment)
    assert all(x.predicted.outcome is Outcome.LOOPED and x.agrees and not x.lost for x in seen)
    assert (frames, later_frames) == (sum(len(each.probe.arcs) for each in seen), 0)
    assert all(64 <= len(each.probe.arcs) < 68 for each in seen)


def test_source_matched_rules(install):
    network = stretched(nx.cubical_graph())
    plan = make_plan(network, Settings(), [0])
    table = plan.tables[0]
    shared = replace(
        table, entries={m: entry for m, entry in table.entries.items() if m.source is None}
    )
    # Failures that the shared entries alone would not survive, where there are any.
    failure_sets = [
        failed
        for source in sorted(table.matched_sources)[:4]
        for failed in islice(
            (
                f
                for f in oracle.failure_sets(network, 2)
                if oracle.breaks(network, shared, source, f)
            ),
            1,
        )
    ]
    seen = observe(plan, install, failure_sets)
    assert failure_sets and all(each.agrees for each in seen)
    assert all(x.probe.arrivals for x in seen if x.probe.source in table.matched_sources)


@pytest.mark.parametrize("ttl", Ttl)
def test_arbitrary_tables_with_tags_and_parallel_links_do_what_the_model_says(install, ttl):
    edges = [(0, 1), (0, 1), (1, 2), (2, 0), (2, 3), (3, 0), (3, 1), (3, 4)]
    network = network_of(edges, range(6), hosts={0: 2, 2: 0})
    rng = Random(3)
    tables = [replace(random_table(network, at, rng, (0, 1, 9)), ttl=ttl) for at in range(6)]
    seen = observe(plan_of(network, tables), install, [[], [0, 4], [2, 5, 6]])
    assert all(each.agrees for each in seen)
    assert {Outcome.DELIVERED, Outcome.LOOPED, Outcome.DROPPED} == {
        x.predicted.outcome for x in seen
    }
    assert any(x.probe.arrivals and x.predicted.hops and x.predicted.hops[-1].tag for x in seen)


def test_a_detour_longer_than_an_ip_ttl_arrives():
    network = read_topology("ring:46")
    plan = make_plan(network, Settings(), [0])
    last_link = walk(network, plan.tables[0], 23).arcs[-1].link
    (seen,) = observe(plan, lambda lab, plan: lab.load_export(plan), [[last_link]], [(23, 0)])
    assert seen.probe.arrivals == 1 and len(seen.probe.arcs) == 67


def test_probes_show_switches_that_differ_from_the_model(torus):
    other = make_plan(torus.network, Settings("shortest"))
    seen = observe(torus, lambda lab, _: lab.load_export(other), [[0]])
    assert any(each.lost and not each.agrees for each in seen)
