"""The controller's logic against mock switches: failures, files, and what it reports."""

import json
from dataclasses import replace
from itertools import combinations, groupby

import networkx as nx
import oracle
import pytest
from mock_switches import MockNetwork
from networks import arp_frame, network_of
from prometheus_client.parser import text_string_to_metric_families

from sidestep.controller.observe.links.states import LinkState
from sidestep.controller.planning import plan_source
from sidestep.controller.status.metrics import metrics_text
from sidestep.tables.errors import InputError
from sidestep.tables.model.plan import Settings
from sidestep.tables.planner import make_plan
from sidestep.tables.readers import read_topology
from sidestep.tables.readers.formats import testbed as files
from sidestep.tables.storage.plan_file import save_plan

PLAN = make_plan(read_topology("clique:4"), Settings(max_failures=2))
LARGER = make_plan(read_topology("regular:3,8,5"), Settings())
RING = make_plan(read_topology("ring:5"), Settings())


def installed(plan=PLAN, **config):
    net = MockNetwork(plan.network).start(plan, **config)
    net.run(1)
    return net


def in_plan(net):
    return [index for index, link in enumerate(net.status["links"]) if link["in_plan"]]


def levels(net):
    return net.status["protection"]["pairs_by_further_failures"]


def test_the_guarantee_drops_with_a_cut_and_returns_after_the_hold_down():
    net = installed(hold_down=3)
    flows = [set(flows) for flows, _ in net.rules()]
    assert (net.status["state"], levels(net)) == ("protected", {"2": 12})
    net.set_ports(net.ends(0), up=False)
    net.run(2.8)
    assert (net.status["state"], levels(net)) == ("degraded", {"1": 12})
    assert in_plan(net) == [0, 1, 2, 3, 4, 5]
    net.run(2)
    assert (net.status["state"], in_plan(net)) == ("protected", [1, 2, 3, 4, 5])
    assert levels(net) == {"2": 12}
    for further in combinations(range(1, 6), 2):
        assert not net.lost_with({0, *further})
    net.set_ports(net.ends(0), up=True)
    net.run(1)
    assert net.controller.selector.plan.plan is PLAN and [set(x) for x, _ in net.rules()] == flows


def states_of_first_link(net, seconds):
    """Run the network, and return the states that the link passes through."""
    link, states = next(iter(net.controller.monitor.links.by_ends.values())), []
    for _ in range(seconds * 10):
        states.append(link.state)
        net.run(0.1)
    return [state for state, _ in groupby(states)]


def test_a_link_whose_ports_go_down_fails_after_the_hold_down_and_returns_with_its_probes():
    net = installed()
    net.set_ports(net.ends(0), up=False)
    assert states_of_first_link(net, 4) == [LinkState.HOLD_DOWN, LinkState.FAILED]
    net.set_ports(net.ends(0), up=True)
    assert states_of_first_link(net, 4) == [LinkState.FAILED, LinkState.IN_USE]


def test_a_silent_link_is_excluded_at_once_and_returns_after_the_hold_down():
    net = installed()
    net.silent = net.ends(0)
    assert states_of_first_link(net, 4) == [LinkState.IN_USE, LinkState.EXCLUDED]
    net.silent = set()
    back = [LinkState.EXCLUDED, LinkState.RECOVERING, LinkState.IN_USE]
    assert states_of_first_link(net, 4) == back


def test_static_changes_nothing_and_claims_only_what_is_left():
    net = installed(static=True)
    before = net.changes
    for link in (0, 1, 2):
        net.set_ports(net.ends(link), up=False)
    net.run(20)
    assert net.changes == before and net.status["state"] == "degraded"
    protection = net.status["protection"]
    # Those are the links of one switch.
    assert levels(net) == {"0": 6} and protection["pairs_without_path"] == 6
    assert protection["pairs_surviving_any_switch"] == 0
    net.set_ports(net.ends(3), up=False)
    net.run(1)
    assert levels(net) == {} and net.status["protection"]["pairs_unproved"] == 6


def test_a_failed_group_is_within_the_claims_and_a_new_plan_keeps_the_other_groups():
    network = read_topology("clique:5").with_groups({"duct": [0, 4, 7], "bridge": [1, 9]})
    net = installed(make_plan(network, Settings(max_failures=2)), hold_down=3)

    def surviving():
        return [net.status["protection"][f"pairs_surviving_any_{x}"] for x in ("switch", "group")]

    assert surviving() == [20, 20] and b"any_group 20" in metrics_text(net.status)
    for link in (0, 4, 7):
        net.set_ports(net.ends(link), up=False)
    net.run(1)
    assert levels(net) == {"0": 20} and surviving() == [0, 0]
    net.run(10)
    assert surviving() == [20, 20] and net.status["links"][9]["risks"] == ["bridge"]


@pytest.mark.parametrize("period", [0.1, 1.6])
def test_a_flapping_link_soon_stops_changing_the_tables(period, caplog):
    net = installed(LARGER)
    for flap in range(12):
        if flap == 4:
            net.run(1)
            before = net.changes
        for up in (False, True):
            net.set_ports(net.ends(0), up)
            net.run(period)
    assert net.changes == before and net.status["links"][0]["damped"]
    assert caplog.text.count("link s1:2 -- ") <= 5
    net.set_ports(net.ends(0) | net.ends(5), up=False)
    net.run(2)
    assert not {0, 5} & set(in_plan(net))  # it is not followed slowly when more is at stake
    net.set_ports(net.ends(0) | net.ends(5), up=True)
    net.run(62)
    assert 0 in in_plan(net) and "is steady again" in caplog.text


def test_a_flapping_link_is_used_if_it_is_the_only_way():
    net = installed(make_plan(network_of([(0, 1), (1, 2)]), Settings()))
    for up in (False, True) * 5:
        net.set_ports(net.ends(0), up)
        net.run(0.2)
    net.run(2)
    assert net.status["links"][0]["damped"] and not net.lost_pairs()


@pytest.mark.parametrize("scheme", ["auto", "header", "shortest"])
def test_a_silent_link_is_excluded_and_taken_back(scheme):
    net = installed(make_plan(PLAN.network, Settings(scheme)))
    rules = [set(flows) for flows, _ in net.rules()]
    net.silent = net.ends(0)
    assert net.lost_pairs()
    net.run(3)
    assert not net.lost_pairs() and net.status["links"][0]["state"] == "silent"
    net.silent = set()
    net.run(3)
    assert [set(flows) for flows, _ in net.rules()] == rules and len(in_plan(net)) == 6


@pytest.mark.parametrize("hangs", [False, True], ids=["deleted", "hung"])
@pytest.mark.parametrize("discovered", [False, True])
def test_a_dead_switch_with_live_ports_is_routed_around_within_three_seconds(hangs, discovered):
    net = MockNetwork(RING.network).start(None if discovered else RING)
    hosts, dead = net.network.hosts, net.switches[1]
    net.run(2)
    for host in hosts:
        net.receive(host.switch, host.port, arp_frame(host.mac, host.ip, host.ip))
    net.run(1)
    assert net.route(hosts[0], hosts[2]) == [0, 1, 2]
    dead.flows.clear()
    dead.is_frozen = True
    if not hangs:
        net.disconnect(dead)
    net.run(3)
    for _ in range(50):  # until it has long been given up
        assert net.route(hosts[0], hosts[2]) == [0, 4, 3, 2]
        net.run(0.5)


def test_where_no_lldp_passes_at_all_no_link_is_blamed_and_none_is_vouched_for():
    net = MockNetwork(PLAN.network)
    net.silent = set(net.cables)
    net.start(PLAN, probe_rate=0).run(15)
    assert len(in_plan(net)) == 6 and net.status["state"] == "unconfirmed"
    assert not any(link["seen"] for link in net.status["links"])


def test_a_switch_that_forwards_without_a_controller_keeps_its_links_and_all_tables(caplog):
    net = installed(LARGER)
    frozen, before = net.switches[1], net.changes
    frozen.is_frozen = True
    net.run(25)
    assert "s2 (dpid 0000000000000002) does not answer" in caplog.text
    assert {link["state"] for link in net.status["links"]} == {"up"}
    net.set_ports(net.ends(0), up=False)
    net.run(3)
    assert net.changes == before and "still forwards, so the tables stay" in net.status["reason"]
    frozen.is_frozen = False
    net.connect(frozen)
    net.run(3)
    assert net.changes > before and net.status["state"] == "protected"


def test_a_switch_that_loses_power_is_planned_around_at_once():
    net = installed()
    net.switches[0].is_frozen = True
    net.set_ports([net.cables[0, port] for port in (2, 3, 4)], up=False)
    net.run(3)
    assert in_plan(net) == [3, 4, 5] and net.status["protection"]["pairs_without_path"] == 6


def test_another_scheme_keeps_its_tables_and_says_why():
    net = installed(make_plan(LARGER.network, Settings("circular")))
    before, (link, *_) = net.changes, next(filter(net.lost_with, combinations(range(12), 3)))
    net.set_ports(net.ends(link), up=False)
    net.run(5)
    assert net.changes == before and net.status["state"] == "degraded"
    assert "the scheme circular cannot add to its tables" in net.status["reason"]


def test_the_current_failures_come_first_and_the_status_says_so():
    net = installed(make_plan(LARGER.network, Settings("circular")))
    cuts = next(x for x in combinations(range(12), 3) if net.lost_with(x) and _stays_whole(x))
    net.set_ports(set().union(*map(net.ends, cuts)), up=False)
    net.run(5)
    assert net.lost_pairs() and "needs" in net.status["reason"]  # it fits no such network
    net = installed(make_plan(LARGER.network, Settings("lfa")))
    net.set_ports(set().union(*map(net.ends, cuts)), up=False)
    net.run(5)
    assert not net.lost_pairs() and net.status["protection"]["pairs_given_up"] > 0
    assert net.status["problems"][0].startswith("the current failures come first")


def _stays_whole(cuts):
    graph = oracle.graph_of(LARGER.network, cuts)
    return nx.is_connected(graph) and nx.has_bridges(graph)


def test_a_failure_to_plan_keeps_the_tables(monkeypatch, caplog):
    def refuse(*_):
        raise InputError("there is no memory left")

    net = installed(LARGER)
    before = net.changes
    monkeypatch.setattr(plan_source, "reprotect", refuse)
    net.set_ports(net.ends(0), up=False)
    net.run(65)
    assert net.changes == before and levels(net) == {"1": 56}
    assert caplog.text.count("there is no new plan: there is") == 1
    assert "no memory left" in net.status["reason"]


def test_an_edited_plan_states_no_guarantee():
    status = installed(replace(PLAN, edited=True)).status
    assert status["protection"] is None and status["state"] == "degraded"


def test_differences_from_the_file_are_named_exactly():
    net = MockNetwork(PLAN.network)
    net.cables.update({(0, 2): (2, 2), (2, 2): (0, 2), (0, 3): (1, 2), (1, 2): (0, 3)})
    net.switches[3].dpid = 77
    net.start(PLAN).run(15)
    net.receive(1, 99, arp_frame("02:00:00:00:00:01", "10.0.0.1", "10.0.0.2"))
    net.receive(2, 1, arp_frame("02:00:00:00:00:aa", "10.9.9.9", "10.0.0.2"))
    assert net.status["problems"] == [
        "the file has no switch with dpid 000000000000004d; it is left alone",
        "s4 (dpid 0000000000000004) is in the file, but is not connected",
        "s1:2 is cabled to s3:2, but the file links s1:2 to s2:2, and the file links s3:2 to s1:3",
        "s1:3 is cabled to s2:2, but the file links s1:3 to s3:2, and the file links s2:2 to s1:2",
        "s2:99 has a host with MAC 02:00:00:00:00:01 and address 10.0.0.1, but the file has h1 at "
        "s1:1 with MAC 02:00:00:00:00:01",
        "s3:1 has a host with MAC 02:00:00:00:00:aa and address 10.9.9.9, but the file has h3 at "
        "s3:1",
        "frames that come in at s2:99 are dropped: their sender is not known on that port",
        "frames that come in at s3:1 are dropped: their sender is not known on that port",
    ]
    assert not net.switches[3].flows and not {0, 1} & set(in_plan(net))


def test_even_static_tables_take_no_frame_from_a_wrong_cable():
    network = network_of([(0, 1), (1, 2), (2, 3), (3, 4), (2, 5)])
    net = MockNetwork(network)
    net.cables.update({(3, 3): (2, 4), (2, 4): (3, 3), (4, 2): (5, 2), (5, 2): (4, 2)})
    net.start(make_plan(network, Settings()), static=True).run(2)
    assert net.route(network.hosts[0], network.hosts[3])
    assert not net.route(network.hosts[0], network.hosts[4])  # and it does not circle


def test_a_reload_takes_a_good_file_and_ignores_a_bad_one(tmp_path):
    path = tmp_path / "bed.yaml"
    net = installed(source=str(path), settings=PLAN.settings)
    before = net.changes
    path.write_text("switches: {a: {dpid: x}}")
    net.controller.reload()
    net.run(3)
    assert net.changes == before and "bed.yaml: line 1" in net.status["problems"][0]

    hosts = (replace(PLAN.network.hosts[0], port=99), *PLAN.network.hosts[1:])
    net.network = replace(PLAN.network, hosts=hosts)
    path.write_text(files.testbed_text(net.network))
    assert net.lost_pairs()
    net.controller.reload()
    net.run(1)
    assert not net.lost_pairs() and not net.status["problems"]
    assert net.status["totals"]["plans_made"] == 0

    save_plan(make_plan(net.network, Settings("perfect")), path)
    net.controller.reload()
    net.run(2)
    assert net.status["protection"]["scheme"] == "perfect"


def test_the_metrics_say_what_the_status_says():
    net = installed(make_plan(network_of([('a"\\', "b"), ("b", "c")]), Settings()))
    status = json.loads(json.dumps(net.status))
    families = text_string_to_metric_families(metrics_text(status).decode())
    samples = {(x.name, *x.labels.values()): x.value for each in families for x in each.samples}
    assert samples["sidestep_switch_flows", 'a"\\'] == len(net.switches[0].flows)
    assert samples["sidestep_switch_groups", "b"] == len(net.switches[1].groups)
    assert samples["sidestep_pairs", "any"] == 6 and samples["sidestep_state", "protected"] == 1
    assert samples["sidestep_rule_changes_total",] == net.changes
