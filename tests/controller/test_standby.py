"""Several controllers on the same mock switches."""

import pytest
from mock_switches import MockNetwork
from networks import arp_frame

from sidestep.controller.apply.version_tag import TAGGING_KEY
from sidestep.controller.status.document import status_of
from sidestep.controller.switches.role_state import CONTROLLER_IDS, outranks, rank_after
from sidestep.controller.wire import messages as m
from sidestep.tables.model.plan import Settings
from sidestep.tables.planner import make_plan
from sidestep.tables.readers import read_topology

PLAN = make_plan(read_topology("regular:3,8,5"), Settings())


def roles(net):
    return [each.monitor.election.role.value for each in net.controllers]


def with_role(net, role):
    return net.controllers[roles(net).index(role)]


def cluster(given, count=2, seed=0):
    net = MockNetwork(PLAN.network, seed).start(given)
    for _ in range(count - 1):
        net.add_controller(given)
    net.run(3)
    for host in PLAN.network.hosts:
        net.receive(host.switch, host.port, arp_frame(host.mac, host.ip, host.ip))
    net.run(3)
    return net


@pytest.mark.parametrize("given", [PLAN, None], ids=["file", "discovery"])
def test_one_writes_and_the_others_know_what_it_knows(given, caplog):
    net = cluster(given, 3)
    net.add_controller(given)
    net.set_ports(net.ends(0), up=False)
    net.silent = net.ends(7)
    net.run(16)
    assert sorted(roles(net)) == ["standby"] * 3 + ["writer"]
    written = status_of(with_role(net, "writer"))
    assert written["state"] == "protected" and written["protection"]["failed_links"] == 2
    for status in (
        status_of(x) for x in net.controllers if x.monitor.election.role.value == "standby"
    ):
        assert status["totals"]["rule_changes"] == 0 and status["role"] == "standby"
        for key in ("state", "protection", "links", "hosts", "problems", "switches"):
            assert status[key] == written[key]
    for switch in net.switches:
        assert sorted(x.is_master for x in switch.channels) == [False] * 3 + [True]
    assert "rejected" not in caplog.text and "outside" not in caplog.text


@pytest.mark.parametrize("given", [PLAN, None], ids=["file", "discovery"])
@pytest.mark.parametrize("tagging", [1, 8])
def test_a_standby_finishes_a_change_within_three_seconds_and_nothing_is_lost(given, tagging):
    net, losses = cluster(given, 3), []
    net.after_each_change = lambda: losses.extend(net.lost_with({0, 4}))
    net.set_ports(net.ends(0), up=False)
    assert net.run(3, lambda: sum(TAGGING_KEY in x.flows for x in net.switches) == tagging)
    net.kill(with_role(net, "writer"))
    net.run(3)
    assert sorted(roles(net)) == ["standby", "writer"] and not losses
    status = status_of(with_role(net, "writer"))
    assert status["state"] == "protected" and len(status["hosts"]) == 8
    assert status["protection"]["pairs_by_further_failures"] == {"2": 56}


def test_a_master_that_wakes_up_in_the_middle_of_a_change_is_refused_and_stands_by(caplog):
    net = cluster(PLAN)
    sleeper = with_role(net, "writer")
    net.set_ports(net.ends(0), up=False)
    net.run(3, lambda: any(TAGGING_KEY in x.flows for x in net.switches))
    net.stalled = [sleeper]
    net.run(4)
    before, net.stalled = net.changes, []
    net.run(4)
    assert net.changes == before and sleeper.monitor.election.role.value == "standby"
    assert [status_of(x)["state"] for x in net.controllers] == ["protected"] * 2
    assert "rejected" not in caplog.text


def test_a_stall_of_the_switches_deposes_no_master():
    net = cluster(PLAN)
    before = roles(net)
    for is_frozen in (True, False):
        for switch in net.switches:
            switch.is_frozen = is_frozen
        net.run(4)
    assert roles(net) == before and not net.lost_pairs()


def test_switches_without_roles_are_still_served():
    net = MockNetwork(PLAN.network)
    for switch in net.switches:
        switch.refuses = lambda x: isinstance(x, m.RoleMessage) or x is m.Query.ROLE
    net.start(PLAN).run(2)
    assert net.status["state"] == "protected" and not net.lost_pairs()


def test_terms_wrap_round():
    last = (2**16 - 1) * CONTROLLER_IDS + 9
    assert rank_after(last, 3) == 3 and outranks(3, last) and not outranks(last, 3)
