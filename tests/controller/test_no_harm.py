"""The controller changes nothing on weak evidence, and loses nothing by what it does change."""

from collections import Counter
from dataclasses import replace
from itertools import combinations

import pytest
from ethernet import plain_frame
from flow_machine import Frame, number
from mock_switches import MockNetwork

from sidestep.controller.status.document import status_of
from sidestep.controller.wire.messages import AddFlow
from sidestep.tables.model.plan import Settings
from sidestep.tables.openflow.pipeline import TableId
from sidestep.tables.planner import make_plan
from sidestep.tables.readers import read_topology
from sidestep.tables.readers.formats import testbed as files
from sidestep.tables.storage.plan_file import save_plan

RING = make_plan(read_topology("ring:4"), Settings())
CLIQUE = make_plan(read_topology("clique:4"), Settings())
MESH = make_plan(read_topology("regular:3,8,5"), Settings())


def installed(plan=RING, seed=0, **config):
    net = MockNetwork(plan.network, seed).start(plan, **config)
    net.run(2)
    return net


def congest(net, link, loss):
    net.loss = dict.fromkeys(net.ends(link), loss)
    net.traffic = dict.fromkeys(net.ends(link), 125_000)


@pytest.mark.parametrize("loss", [0.3, 0.5, 0.8, 1])
def test_a_congested_link_is_blamed_for_nothing_and_a_silent_one_is_still_found(loss):
    net = installed()
    before = net.changes
    congest(net, 0, loss)
    for _ in range(120):
        net.run(0.5)
        assert (net.status["state"], net.status["problems"]) == ("protected", [])
    assert net.changes == before
    assert loss < 0.8 or net.status["links"][0]["congested"]
    assert not any(link["congested"] for link in net.status["links"][1:])
    net.received_by = lambda _: dict.fromkeys(range(5), 10**9)
    net.silent = net.ends(0)
    net.run(3)
    assert not net.lost_pairs() and net.status["links"][0]["state"] == "silent"


@pytest.mark.parametrize("loss", [0.5, 0.85, 0.99])
def test_idle_links_are_not_blamed_when_one_full_queue_makes_all_ports_lose_frames(loss):
    net = installed()
    before = net.changes
    congest(net, 0, loss)
    net.loss = dict.fromkeys(net.cables, loss)
    for _ in range(120):
        net.run(0.5)
        assert (net.status["state"], net.status["problems"]) == ("protected", [])
    assert net.changes == before


def test_a_link_that_dies_is_found_beside_a_congested_one_and_among_many():
    for congested, seconds in (([1], 3), ([1, 2, 3], 30)):
        net = installed()
        ends = set().union(*map(net.ends, congested))
        net.loss, net.traffic = dict.fromkeys(ends, 0.7), dict.fromkeys(ends, 125_000)
        net.run(5)
        net.silent = net.ends(0)
        net.run(seconds)
        assert not net.lost_pairs()
        assert [link["state"] for link in net.status["links"]] == ["silent", "up", "up", "up"]


def test_traffic_the_other_way_and_a_bridges_chatter_do_not_hide_a_dead_link():
    net = installed()
    near, far = sorted(net.ends(0))
    net.silent, net.traffic = {near}, {near: 125_000, far: 300}
    net.run(3)
    assert not net.lost_pairs() and net.status["links"][0]["state"] == "silent"


def test_frames_that_reach_a_port_and_never_our_flows_do_not_hide_a_dead_link():
    net = installed()
    net.silent, net.traffic = net.ends(0), dict.fromkeys(net.ends(0), 125_000)
    net.run(5)
    assert not net.lost_pairs() and net.status["links"][0]["state"] == "silent"


@pytest.mark.parametrize("least", [0.2, 5])
def test_a_controller_that_hears_everything_late_blames_nobody(least, caplog):
    net = MockNetwork(MESH.network)
    net.delay = lambda switch: min(net.time, least + switch.index * 0.4)
    net.start().run(30 + 30 * least)
    assert (
        len(net.status["links"]) == 12 and net.status["protection"] and not net.status["problems"]
    )
    for words in (
        "silent",
        "segment",
        "MTU",
        "learns",
        "one way",
        "do not arrive",
        "does not answer",
    ):
        assert words not in caplog.text


def test_a_standby_blames_no_link_while_the_master_sends_no_probes(caplog):
    net = installed()
    standby = net.add_controller(RING)
    net.run(3)
    net.controller.monitor.next_round = lambda plan: None
    net.run(10)
    assert status_of(standby)["role"] == "standby" and "silent" not in caplog.text


@pytest.mark.parametrize("kind", ["testbed", "plan"])
@pytest.mark.parametrize("plan", [RING, MESH], ids=["ring", "mesh"])
def test_taking_a_working_link_out_of_the_file_and_back_loses_nothing(plan, kind, tmp_path):
    path, losses = tmp_path / ("bed.yaml" if kind == "testbed" else "plan.json"), []
    net = installed(plan, source=str(path))
    net.after_each_change = lambda: losses.extend(net.lost_pairs())
    for links in (plan.network.links[1:], plan.network.links):
        network = replace(plan.network, links=links)
        if kind == "testbed":
            path.write_text(files.testbed_text(network))
        else:
            save_plan(make_plan(network, Settings()), path)
        net.controller.reload()
        net.run(5)
        assert not losses and sum(link["in_plan"] for link in net.status["links"]) == len(links)


def crossings(net, source, destination):
    """Count how often one frame leaves by each port."""
    frame = Frame(number(destination.mac), number(source.mac), in_port=source.port)
    under_way, counts = [(source.switch, frame)], Counter()
    for switch, frame in under_way:
        for port, sent in net.switches[switch].forward(frame):
            if far := net.cables.get((switch, port)):
                counts[switch, port] += 1
                under_way.append((far[0], sent._replace(in_port=far[1], metadata=0)))
    return counts


@pytest.mark.parametrize("plan", [RING, CLIQUE, MESH], ids=["ring", "clique", "mesh"])
def test_frames_for_a_cut_off_switch_end_early_and_the_certificate_still_holds(plan):
    net, (*others, host) = installed(plan), plan.network.hosts
    cuts = plan.network.links_at(host.switch)
    net.set_ports(set().union(*map(net.ends, cuts)), up=False)

    def most_laps():
        return max(max(crossings(net, other, host).values()) for other in others)

    assert most_laps() > 5
    net.run(4)
    assert most_laps() <= 2
    net.kill(net.controller)
    for returning in cuts:
        assert not net.lost_with(set(cuts) - {returning})
    assert not any(map(net.lost_with, combinations(range(len(plan.network.links)), 2)))


def test_a_switch_without_extensions_forwards_unicast_and_holds_up_no_update():
    net = MockNetwork(CLIQUE.network)
    plain, hosts = net.switches[3], CLIQUE.network.hosts
    plain.has_extensions = plain.has_bundles = False
    net.start(CLIQUE).run(3)
    (problem,) = net.status["problems"]
    assert not net.lost_pairs() and "s4 (dpid 0000000000000004) lacks the actions" in problem
    net.silent = net.ends(0)
    net.run(3)
    assert not net.lost_pairs() and net.status["state"] == "protected"

    broadcast = plain_frame(hosts[3].mac, "ff:ff:ff:ff:ff:ff")
    net.receive(3, 1, broadcast, TableId.ENCODE)
    net.receive(3, 2, b"\x11\x04" + broadcast[2:], TableId.DECODE)
    net.run(0.1)
    reached = [(switch, port) for switch, port, frame in net.edge_frames if frame == broadcast]
    assert sorted(reached) == [(0, 1), (1, 1), (2, 1), (3, 1)]


def test_a_switch_is_left_alone_if_the_plans_tables_need_extensions():
    plan = make_plan(CLIQUE.network, Settings("backup-paths"))
    net = MockNetwork(plan.network)
    net.switches[3].has_extensions = net.switches[3].has_bundles = False
    net.start(plan, probe_rate=0).run(3)
    assert "actions that Open vSwitch adds" in net.status["switches"][3]["problem"]
    assert net.status["state"] == "degraded"


def test_a_switch_that_rejects_a_flow_outside_the_failover_tables_holds_up_no_update():
    net = MockNetwork(CLIQUE.network)
    net.switches[3].refuses = lambda x: isinstance(x, AddFlow) and x.flow.table == TableId.DROP
    net.start(CLIQUE).run(3)
    assert "rules are missing on s4" in net.status["problems"][0]
    net.silent = net.ends(0)
    net.run(3)
    assert not net.lost_pairs()


@pytest.mark.parametrize("kind", ["edited", "backup-paths"])
def test_where_there_is_no_new_plan_the_status_says_what_did_change(kind, caplog):
    plan = (
        replace(MESH, edited=True) if kind == "edited" else make_plan(MESH.network, Settings(kind))
    )
    net = MockNetwork(plan.network).start(plan, probe_rate=0)
    net.run(2)
    before = net.changes
    net.set_ports(net.ends(6), up=False)
    net.run(4)
    assert net.changes == before and "excluded" not in net.status["reason"]
    net.silent = net.ends(0)
    net.run(4)
    assert net.changes > before and "1 link(s) are excluded" in net.status["reason"]
    assert "tables stay" not in net.status["reason"] + caplog.text
