"""Several controllers on the same mock switches."""

from collections import deque
from unittest.mock import Mock

import pytest
from mock_switches import MockNetwork
from networks import arp_frame

from sidestep.controller.apply.version_tag import TAGGING_KEY
from sidestep.controller.status.document import status_of
from sidestep.controller.switches import election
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
        for link in (*status["links"], *written["links"]):
            link["seen"] = None  # the last controller came too late to see the cut link work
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


def roles_during(net, seconds):
    """Return the roles that each controller has at any moment."""
    seen = set()
    net.run(seconds, lambda: seen.add(tuple(roles(net))))
    return seen


def hold(net, channels, seconds, per_second=0):
    """Serve these connections slowly, or not at all, while all else goes on."""
    held = {channel: channel.inbox for channel in channels}
    for channel, inbox in held.items():
        channel.inbox = deque()
        channel.send = lambda requests, inbox=inbox: inbox.extend(requests.items())
    seen = set()
    for _ in range(round(seconds * 10)):
        for channel, inbox in held.items():
            channel.inbox.extend(inbox.popleft() for _ in range(min(per_second // 10, len(inbox))))
        seen |= roles_during(net, 0.1)
    for channel, inbox in held.items():
        channel.inbox = inbox
        del channel.send
    return seen


def channels_of(net, controller):
    return [x for switch in net.switches for x in switch.channels if x.controller is controller]


@pytest.mark.parametrize(
    "count, switches, has_restarted", [(1, 1, False), (1, 8, False), (2, 8, False), (2, 8, True)]
)
def test_switches_that_reconnect_unseat_no_master(count, switches, has_restarted, caplog):
    net = cluster(PLAN, count)
    before, master = tuple(roles(net)), with_role(net, "writer")
    caplog.clear()
    for switch in net.switches[:switches]:
        net.disconnect(switch)
        switch.generation = None if has_restarted else switch.generation
    seen = roles_during(net, 2)
    for controller in sorted(net.controllers, key=lambda x: x is master):  # the master is late
        for switch in net.switches[:switches]:
            net.connect(switch, controller)
        seen |= roles_during(net, 0.7)
    assert seen | roles_during(net, 2) == {before} and "another controller" not in caplog.text
    assert all(x.is_master for x in channels_of(net, master))
    assert status_of(master)["state"] == "protected"


@pytest.mark.parametrize("is_ours", [True, False], ids=["own heartbeats", "a dead master's term"])
def test_a_switch_with_a_later_generation_id_unseats_no_master(is_ours):
    net = cluster(PLAN, 1)
    net.disconnect(switch := net.switches[3])
    net.connect(switch)
    if is_ours:  # they were left over from the last connection, and come after the handshake
        net.run(1, lambda: net.controller.monitor.registry.sessions[switch.dpid].role.is_known)
    switch.generation += 2**13 if is_ours else 2**50 + 2**34
    assert roles_during(net, 4) == {("writer",)}
    assert switch.channel.is_master and net.status["state"] == "protected"


@pytest.mark.parametrize("ids", [(1, 2), (2, 1), (5, 5)])
def test_a_claim_that_comes_late_deposes_no_master(ids, monkeypatch):
    monkeypatch.setattr(election.secrets, "randbelow", Mock(side_effect=ids))
    net = MockNetwork(PLAN.network).start(PLAN)
    late = net.add_controller(PLAN)
    net.run(1, lambda: any(x.role.is_claimed for x in late.monitor.registry.expected()))
    net.stalled = [late]
    net.run(3)
    net.stalled = []
    assert {first for first, _ in roles_during(net, 4)} == {"writer"}
    assert roles(net) == ["writer", "standby"] and late.updater.rules_sent == 0


@pytest.mark.parametrize("seed", range(6))
def test_two_standbys_that_claim_at_the_same_moment_agree_at_once(seed, monkeypatch):
    monkeypatch.setattr(election.secrets, "randbelow", Mock(side_effect=[5, 1, 9]))
    ring = make_plan(read_topology("ring:3"), Settings())
    net = MockNetwork(ring.network, seed).start(ring)
    net.run(1)
    net.add_controller(ring)
    net.run(0.02 * seed)
    net.add_controller(ring)
    net.run(1)
    net.kill(net.controller)
    net.run(2.6)
    assert [sorted(x) for x in roles_during(net, 2)] == [["standby", "writer"]]


def test_switches_that_serve_the_standby_first_after_a_stall_depose_no_master():
    net = cluster(PLAN)
    before, master = tuple(roles(net)), with_role(net, "writer")
    seen = hold(net, [x for switch in net.switches for x in switch.channels], 3)
    seen |= hold(net, channels_of(net, master), 0.4)
    assert seen | roles_during(net, 3) == {before}


@pytest.mark.parametrize("has_restarted", [False, True])
def test_a_standby_that_is_behind_on_the_masters_switches_does_not_take_over(has_restarted):
    net = cluster(PLAN)
    before, master, standby = tuple(roles(net)), *(with_role(net, x) for x in ("writer", "standby"))
    lost = channels_of(net, master)[0]
    master.monitor.on_disconnected(lost)
    lost.switch.generation = None if has_restarted else lost.switch.generation
    net.run(3)
    seen = hold(net, channels_of(net, standby)[1:], 4)
    assert seen | roles_during(net, 3) == {before}


def test_a_master_whose_heartbeats_wait_behind_its_rules_is_not_deposed():
    net = cluster(PLAN)
    before, master = tuple(roles(net)), with_role(net, "writer")
    for switch in net.switches:
        switch.flows.clear()
        switch.groups.clear()
    seen = hold(net, channels_of(net, master), 6, per_second=100)
    assert seen | roles_during(net, 3) == {before} and not net.lost_pairs()


@pytest.mark.parametrize("frozen", [0, 7])
def test_a_dead_master_is_replaced_within_two_seconds_of_its_last_heartbeat_seen(frozen):
    net = cluster(PLAN)
    net.kill(with_role(net, "writer"))
    net.run(0.36)  # until the next poll
    for switch in net.switches[:frozen]:
        switch.is_frozen = True
    assert net.run(1.8, lambda: roles(net) == ["writer"])
