"""The controller's logic against mock switches: installing and repairing."""

from dataclasses import replace

import pytest
from mock_switches import MockNetwork, features
from own_flows import controllers_own_flows

from sidestep.controller.wire.messages import AddFlow, Capability, GroupFeatures
from sidestep.tables.model.plan import Settings
from sidestep.tables.openflow.compiler import compile_plan
from sidestep.tables.openflow.flooding import FLOOD_RATE
from sidestep.tables.openflow.ofctl import flow_text
from sidestep.tables.openflow.pipeline import (
    ADMIT_PRIORITY,
    TableId,
    switch_numbers,
)
from sidestep.tables.openflow.rules import (
    COOKIE,
    GROUP_IDS,
    Bucket,
    Flow,
    Group,
    Output,
    ToGroupId,
)
from sidestep.tables.planner import make_plan
from sidestep.tables.readers import read_topology

PLAN = make_plan(read_topology("clique:4"), Settings())
READY = "ready: all 4 switches confirmed their rules"


def installed(plan=PLAN, **config):
    net = MockNetwork(plan.network).start(plan, **config)
    net.run(1)
    return net


def test_an_empty_switch_gets_the_exported_rules_and_the_same_own_flows_as_on_open_vswitch():
    net = installed()
    assert net.announced == [READY] and not net.lost_pairs()
    for switch, rules in zip(net.switches, compile_plan(PLAN, FLOOD_RATE)):
        held = {flow.key: flow for _, flow in switch.flows.values()}
        assert switch.groups == rules.groups and switch.meters == dict(rules.meters)
        assert [held.pop(flow.key) for flow in rules.flows] == list(rules.flows)
        mac = PLAN.network.hosts[switch.index].mac
        expected = controllers_own_flows(links=[2, 3, 4], others=[1, 99, "LOCAL"], mac=mac)
        assert sorted(map(flow_text, held.values())) == sorted(expected)


def test_ready_needs_every_switch():
    net = MockNetwork(PLAN.network).start(PLAN, connect=False)
    for switch in net.switches:
        assert not net.announced
        net.connect(switch)
        net.run(1)
        assert switch.flows
    assert net.announced == [READY]


@pytest.mark.parametrize("damage", ["none", "cut", "silent"])
def test_a_restart_changes_no_rule_however_slowly_the_switches_return(damage):
    net = installed()
    net.set_ports(net.ends(0) if damage == "cut" else (), up=False)
    net.silent = net.ends(0) if damage == "silent" else set()
    net.run(12)
    assert [link["in_plan"] for link in net.status["links"]] == [damage == "none"] + [True] * 5
    before = net.changes
    net.start(PLAN, connect=False)
    for switch in reversed(net.switches):
        net.run(2)
        net.connect(switch)
    net.run(40)
    assert net.changes == before and net.status["state"] == "protected"


@pytest.mark.parametrize("damage", ["wiped", "one flow", "one group"])
def test_damage_from_outside_is_repaired(damage, caplog):
    net = installed()
    before, switch = net.contents(), net.switches[1]
    if damage == "wiped":
        switch.flows.clear()
        switch.groups.clear()
        switch.meters.clear()
    elif damage == "one flow":
        del switch.flows[next(key for key in switch.flows if key[:2] == (TableId.FAILOVER, 110))]
    else:
        switch.groups[GROUP_IDS[0]] = Group(())
    net.run(40 if damage == "one group" else 3)
    assert net.contents() == before
    assert "the rules of s2 (dpid 0000000000000002) were changed from outside" in caplog.text


def test_foreign_rules_are_left_alone():
    net = MockNetwork(PLAN.network)
    switch, other = net.switches[0], Group((Bucket(1, (Output(1),)),))
    theirs = [Flow(0, 0, {}, (Output(1),)), Flow(7, 5, {}, (ToGroupId(GROUP_IDS[0]),))]
    switch.flows = {flow.key: (7, flow) for flow in theirs}
    switch.groups = {1: other, GROUP_IDS[0]: other}
    net.start(PLAN).run(1)
    net.set_ports(net.ends(0), up=False)
    net.run(5)
    assert [flow for cookie, flow in switch.flows.values() if cookie == 7] == theirs
    assert switch.groups[1] == switch.groups[GROUP_IDS[0]] == other
    assert (net.status["state"], net.status["switches"][0]["foreign_flows"]) == ("protected", 2)


def test_a_foreign_flow_in_the_place_of_a_needed_one_voids_the_guarantee():
    net = installed()
    flows = net.switches[2].flows
    key = next(key for key in flows if key[:2] == (TableId.FAILOVER, 100))
    flows[key] = 7, replace(flows[key][1], actions=())
    net.run(3)
    assert flows[key][0] == 7 and net.status["protection"] is None
    assert net.status["switches"][2]["problem"] == "1 foreign flow(s) are in the way"


def test_a_legacy_pipeline_is_replaced_on_all_switches_together():
    """The first release also numbered its groups from 1."""
    net = MockNetwork(PLAN.network)
    old = Flow(0, 100, {"in_port": 1}, goto=3), Flow(3, 100, {}, (ToGroupId(1),))
    for switch in net.switches:
        switch.flows = {flow.key: (COOKIE, flow) for flow in old}
        switch.groups = {1: Group((Bucket(2, (Output(2),)),))}

    def has_begun():
        return any(key[:2] == (0, ADMIT_PRIORITY) for x in net.switches for key in x.flows)

    assert net.start(PLAN).run(3, until=has_begun)
    for switch, rules in zip(net.switches, compile_plan(PLAN)):
        assert {flow.key for flow in (*old, *rules.flows) if flow.table} <= switch.flows.keys()
    net.run(3)
    assert net.contents() == installed().contents() and net.announced == [READY]


def test_meters_follow_the_flood_rate_and_a_switch_may_lack_them():
    net = installed()
    for rate, held in ((70, [70]), (0, [])):
        net.start(PLAN, flood_rate=rate).run(2)
        assert [list(each.meters.values()) for each in net.switches] == [held] * 4
    net.switches[2].highest_meter = 0
    net.start(PLAN).run(2)
    (problem,) = net.status["problems"]
    assert problem.startswith("s3 (dpid 0000000000000003) has no meters")
    assert len(net.flooded_ports(PLAN.network.hosts[2])) == 3


def test_a_rejection_is_named_and_tried_again(caplog):
    net = MockNetwork(PLAN.network)
    net.switches[1].refuses = lambda x: isinstance(x, AddFlow) and x.flow.table == TableId.TTL
    net.start(PLAN).run(5)
    assert "s2 (dpid 0000000000000002) rejected a rule (no room): cookie=" in caplog.text
    assert net.announced == ["incomplete: rules were rejected by s2"]
    assert (net.status["state"], net.status["protection"]) == ("unconfirmed", None)
    net.switches[1].refuses = lambda _: False
    net.run(40)
    assert net.announced[1:] == [READY]


@pytest.mark.parametrize(
    ("offered", "named"),
    [
        (GroupFeatures({}, {}), "fast-failover groups"),
        (features(2), "fast-failover groups (it has 2)"),
        (features(actions=frozenset({Output})), "the action push_vlan"),
    ],
)
def test_what_a_switch_lacks_is_named_and_the_others_work_around_it(offered, named, caplog):
    net = MockNetwork(PLAN.network)
    net.switches[3].features = offered
    net.start(PLAN).run(5)
    assert not net.switches[3].flows and named in net.status["switches"][3]["problem"]
    assert net.announced[-1] == "incomplete: features are missing on s4"
    assert sum(link["in_plan"] for link in net.status["links"]) == 3
    assert net.status["protection"]["pairs_without_path"] == 6


@pytest.mark.parametrize(
    ("scheme", "lacking"),
    [
        ("duplicate", Capability.CHAINED_GROUPS),
        ("random", Capability.LIVENESS_IN_SELECT_GROUPS),
        ("random", Capability.WEIGHTS_IN_SELECT_GROUPS),
        ("auto", None),
    ],
)
def test_a_capability_of_groups_is_demanded_only_where_it_is_used(scheme, lacking):
    net = MockNetwork(PLAN.network)
    offered = set(Capability) - {lacking} if lacking else ()
    net.switches[3].features = features(capabilities=frozenset(offered))
    net.start(make_plan(PLAN.network, Settings(scheme))).run(2)
    problem = net.status["switches"][3]["problem"]
    assert problem == (lacking and f"it lacks {lacking.name.lower().replace('_', ' ')}")


@pytest.mark.parametrize("has_bundles", [True, False])
def test_rules_come_all_at_once_where_a_switch_has_bundles(has_bundles, caplog):
    net, sizes = MockNetwork(PLAN.network), set()
    switch = net.switches[0]
    switch.has_bundles = has_bundles
    net.after_each_change = lambda: sizes.add(len(switch.flows))
    net.start(PLAN).run(1)
    assert (sizes == {0, len(switch.flows)}) == has_bundles
    assert net.contents() == installed().contents() and net.announced == [READY]
    assert "rejected" not in caplog.text and "outside" not in caplog.text


def test_switch_numbers_are_distinct_and_do_not_depend_on_the_other_switches():
    ring = read_topology("ring:4")
    dpids = [7, 0xAABBCCDDEEFF, 2**64 - 1, 9]

    def numbers():
        switches = (replace(each, dpid=dpid) for each, dpid in zip(ring.switches, dpids))
        return switch_numbers(replace(ring, switches=tuple(switches)))

    before = numbers()
    dpids[0] = 2**40
    assert numbers()[1:] == before[1:]
    dpids[0] = before[1]
    assert len(set(numbers())) == 4
