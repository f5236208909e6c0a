"""Backup paths on real Open vSwitch."""

import socket
from concurrent.futures import ThreadPoolExecutor
from random import Random

import pytest
from networks import nested_cuts, network_of
from running import all_delivered, pairs_of, start, survey

from sidestep.mininet_topos.lab.processes import wait_until
from sidestep.mininet_topos.lab.running import run_lab
from sidestep.mininet_topos.traffic.all_pairs import host_pairs
from sidestep.mininet_topos.traffic.stream import stream_during
from sidestep.tables.analysis.failures import cuts_along_walk
from sidestep.tables.model.hops import Outcome
from sidestep.tables.model.plan import Settings
from sidestep.tables.model.walk import walk
from sidestep.tables.planner import make_plan
from sidestep.tables.readers import read_topology


def transfer(lab, source, destination):
    """Send in full-size segments, and return what arrived and the size of those."""
    server, client = (lab.socket_on_host(at, socket.SOCK_STREAM) for at in (destination, source))
    address = lab.network.hosts[destination].ip, 5001
    server.bind(address)
    server.listen()
    client.settimeout(30)
    client.connect(address)
    receiver, _ = server.accept()
    receiver.settimeout(30)
    with ThreadPoolExecutor(1) as pool, receiver.makefile("rb") as stream:
        pool.submit(client.sendall, bytes(100_000))
        return len(stream.read(100_000)), client.getsockopt(socket.IPPROTO_TCP, socket.TCP_MAXSEG)


@pytest.mark.parametrize(
    ("topology", "depth", "via"),
    [
        ("clique:6", 4, ()),
        ("torus:3x5", 3, ("s2_4", "s1_1")),
        ("torus:3x3x3", 5, ("s2_2_2",)),
        ("grid:3x4", 1, ("s2_2",)),
    ],
)
def test_every_pair_is_delivered_past_its_waypoints_from_the_exported_files(topology, depth, via):
    network, rng = read_topology(topology), Random(1)
    plan = make_plan(network, Settings("backup-paths", via=via))
    assert min(claim.survives for *_, claim in plan.claims()) == depth
    source, destination, nested = nested_cuts(plan, depth, rng)
    scattered = cuts_along_walk(network, plan.tables[0], len(network.switches) - 1, depth, rng)

    def experiment(lab):
        lab.load_export(plan)
        lab.set_failed(scattered)
        seen = survey(lab, plan, host_pairs(plan), prefer_ipv6=True)
        lab.set_failed(nested)
        return seen + survey(lab, plan, host_pairs(plan)), transfer(lab, source, destination)

    seen, transferred = run_lab(network, experiment)
    assert len(seen) == 2 * len(network.switches) * (len(network.switches) - 1)
    assert all(each.probe.arrivals == 1 and each.agrees for each in seen)
    for each in seen:  # by the capture alone
        visits = iter([each.probe.source, *(arc.head for arc in each.probe.arcs)])
        assert all(network.switch_named(name) in visits for name in via)
    assert max(len(hop.detours) for each in seen for hop in each.predicted.hops) == depth
    assert transferred == (100_000, 1448)


def test_beyond_the_certificate_the_switches_still_do_what_the_model_says():
    clique = make_plan(read_topology("clique:9"), Settings("backup-paths"))
    source, destination, cuts = nested_cuts(clique, 6, Random(1))
    hops = walk(clique.network, clique.tables[destination], source, cuts).hops
    seventh = next(hop.arc.link for hop in hops if len(hop.detours) == 6)
    parallel = network_of([(0, 1), (0, 1), (1, 2), (2, 3), (3, 1), (3, 4), (2, 4), (4, 5)])
    small = make_plan(parallel, Settings("backup-paths"))
    outcomes = set()
    for plan, failure_sets in (
        (clique, [cuts, [*cuts, seventh]]),
        (small, [[0, 2], [2, 3], [5, 6, 7], [2, 4], [3, 5]]),
    ):

        def experiment(lab, plan=plan, failure_sets=failure_sets):
            lab.load_export(plan)
            seen = []
            for failed in failure_sets:
                lab.set_failed(failed)
                seen += survey(lab, plan, host_pairs(plan))
            return seen

        seen = run_lab(plan.network, experiment)
        assert all(each.agrees for each in seen)
        outcomes |= {each.predicted.outcome for each in seen}
    assert outcomes >= {Outcome.DELIVERED, Outcome.TOO_DEEP, Outcome.DROPPED, Outcome.LOOPED}


def test_the_controller_keeps_a_detour_in_use_without_loss_says_why_and_reads_labels_back():
    def experiment(lab):
        options = "torus:3x3", "--scheme", "backup-paths"
        controller = start(*options, "--hold-down", 1)
        lab.connect_to(controller)
        assert all_delivered(lab)
        lab.set_failed([0])

        def explained(controller):
            controller.wait_until_listening()
            wait_until(lambda: "cannot be changed" in controller.status()["reason"], "the reason")
            return controller.status()["totals"]["rule_changes"]

        probes = stream_during(lab, pairs_of(lab), lambda: explained(controller))
        controller.kill()
        return {probe.arrivals for probe in probes}, explained(start(*options))

    assert run_lab(read_topology("torus:3x3"), experiment) == ({1}, 0)
