"""The controller's logic against mock switches: installing, repairing and moving."""

from dataclasses import replace
from random import Random

import pytest
from mock_switches import Bench, features
from networks import with_random_weights

from sidestep.controller.rollout import steps as rollout
from sidestep.controller.wire.messages import AddFlow, GroupFeatures
from sidestep.tables.model.plan import Settings
from sidestep.tables.openflow.compiler import compile_plan
from sidestep.tables.openflow.flooding import FLOOD_RATE
from sidestep.tables.openflow.pipeline import (
    ADMIT_PRIORITY,
    OVERRIDE_PRIORITY,
    Stage,
    switch_numbers,
)
from sidestep.tables.openflow.rules import (
    CONTROLLER,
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


def installed(plan=PLAN, **choices):
    bench = Bench(plan.network).start(plan, **choices)
    bench.run(1)
    return bench


def contents(bench):
    """The rules, whatever ids their groups have."""
    return [
        {
            key: (
                flow.goto,
                flow.metadata,
                [groups.get(getattr(a, "id", 0), a) for a in flow.actions],
            )
            for key, (_, flow) in flows.items()
        }
        | {"groups": len(groups)}
        for flows, groups in bench.rules()
    ]


def test_an_empty_switch_gets_the_exported_rules_and_the_flows_that_check_its_cabling():
    bench = installed()
    assert bench.verdicts == [READY] and not bench.lost_pairs()
    for switch, rules in zip(bench.switches, compile_plan(PLAN, FLOOD_RATE)):
        held = {flow.key: flow for _, flow in switch.flows.values()}
        assert switch.groups == rules.groups and switch.meters == dict(rules.meters)
        assert [held.pop(flow.key) for flow in rules.flows] == list(rules.flows)
        assert all(x.actions in ((), (Output(CONTROLLER),)) for x in held.values())


def test_ready_needs_every_switch():
    bench = Bench(PLAN.network).start(PLAN, connect=False)
    for switch in bench.switches:
        assert not bench.verdicts
        bench.connect(switch)
        bench.run(1)
        assert switch.flows
    assert bench.verdicts == [READY]


@pytest.mark.parametrize("damage", ["none", "cut", "silent"])
def test_a_restart_changes_no_rule_however_slowly_the_switches_return(damage):
    bench = installed()
    bench.set_ports(bench.ends(0) if damage == "cut" else (), up=False)
    bench.silent = bench.ends(0) if damage == "silent" else set()
    bench.run(12)
    assert [link["in_plan"] for link in bench.status["links"]] == [damage == "none"] + [True] * 5
    before = bench.changes
    bench.start(PLAN, connect=False)
    for switch in reversed(bench.switches):
        bench.run(2)
        bench.connect(switch)
    bench.run(40)
    assert bench.changes == before and bench.status["state"] == "protected"


@pytest.mark.parametrize("damage", ["wiped", "one flow", "one group"])
def test_damage_from_outside_is_repaired(damage, caplog):
    bench = installed()
    before, switch = contents(bench), bench.switches[1]
    if damage == "wiped":
        switch.flows.clear()
        switch.groups.clear()
        switch.meters.clear()
    elif damage == "one flow":
        del switch.flows[next(key for key in switch.flows if key[:2] == (Stage.FAILOVER, 110))]
    else:
        switch.groups[GROUP_IDS[0]] = Group(())
    bench.run(40 if damage == "one group" else 3)
    assert contents(bench) == before
    assert "the rules of s2 (dpid 0000000000000002) were changed from outside" in caplog.text


def test_foreign_rules_are_left_alone():
    bench = Bench(PLAN.network)
    switch, other = bench.switches[0], Group((Bucket(1, (Output(1),)),))
    theirs = [Flow(0, 0, {}, (Output(1),)), Flow(7, 5, {}, (ToGroupId(GROUP_IDS[0]),))]
    switch.flows = {flow.key: (7, flow) for flow in theirs}
    switch.groups = {1: other, GROUP_IDS[0]: other}
    bench.start(PLAN).run(1)
    bench.set_ports(bench.ends(0), up=False)
    bench.run(5)
    assert [flow for cookie, flow in switch.flows.values() if cookie == 7] == theirs
    assert switch.groups[1] == switch.groups[GROUP_IDS[0]] == other
    assert (bench.status["state"], bench.status["switches"][0]["foreign_flows"]) == ("protected", 2)


def test_a_foreign_flow_in_the_place_of_a_needed_one_voids_the_guarantee():
    bench = installed()
    flows = bench.switches[2].flows
    key = next(key for key in flows if key[:2] == (Stage.FAILOVER, 100))
    flows[key] = 7, replace(flows[key][1], actions=())
    bench.run(3)
    assert flows[key][0] == 7 and bench.status["protection"] is None
    assert bench.status["switches"][2]["problem"] == "1 foreign flow(s) are in the way"


def test_a_retired_pipeline_is_replaced_on_all_switches_together():
    """The first release also numbered its groups from 1."""
    bench = Bench(PLAN.network)
    old = Flow(0, 100, {"in_port": 1}, goto=3), Flow(3, 100, {}, (ToGroupId(1),))
    for switch in bench.switches:
        switch.flows = {flow.key: (COOKIE, flow) for flow in old}
        switch.groups = {1: Group((Bucket(2, (Output(2),)),))}

    def has_begun():
        return any(key[:2] == (0, ADMIT_PRIORITY) for x in bench.switches for key in x.flows)

    assert bench.start(PLAN).run(3, until=has_begun)
    for switch, rules in zip(bench.switches, compile_plan(PLAN)):
        assert {flow.key for flow in (*old, *rules.flows) if flow.table} <= switch.flows.keys()
    bench.run(3)
    assert contents(bench) == contents(installed()) and bench.verdicts == [READY]


def test_meters_follow_the_flood_rate_and_a_switch_may_lack_them():
    bench = installed()
    for rate, held in ((70, [70]), (0, [])):
        bench.start(PLAN, flood_rate=rate).run(2)
        assert [list(each.meters.values()) for each in bench.switches] == [held] * 4
    bench.switches[2].highest_meter = 0
    bench.start(PLAN).run(2)
    (problem,) = bench.status["problems"]
    assert problem.startswith("s3 (dpid 0000000000000003) has no meters")
    assert len(bench.flooded_ports(PLAN.network.hosts[2])) == 3


def test_a_rejection_is_named_and_tried_again(caplog):
    bench = Bench(PLAN.network)
    bench.switches[1].refuses = lambda x: isinstance(x, AddFlow) and x.flow.table == Stage.COUNT
    bench.start(PLAN).run(5)
    assert "s2 (dpid 0000000000000002) rejected a rule (no room): cookie=" in caplog.text
    assert bench.verdicts == ["incomplete: rules were rejected by s2"]
    assert (bench.status["state"], bench.status["protection"]) == ("unconfirmed", None)
    bench.switches[1].refuses = lambda _: False
    bench.run(40)
    assert bench.verdicts[1:] == [READY]


@pytest.mark.parametrize(
    ("offered", "named"),
    [
        (GroupFeatures({}, {}), "fast-failover groups"),
        (features(2), "fast-failover groups (it has 2)"),
        (features(actions=frozenset({Output})), "the action push_vlan"),
    ],
)
def test_what_a_switch_lacks_is_named_and_the_others_work_around_it(offered, named, caplog):
    bench = Bench(PLAN.network)
    bench.switches[3].features = offered
    bench.start(PLAN).run(5)
    assert not bench.switches[3].flows and named in bench.status["switches"][3]["problem"]
    assert bench.verdicts[-1] == "incomplete: features are missing on s4"
    assert sum(link["in_plan"] for link in bench.status["links"]) == 4
    assert bench.status["protection"]["pairs_unproved"] == 6


MOVES = [5, 9, 11]  # seeds for which replacing the tables directly makes a loop


def moving_bench(seed, schemes=("auto", "perfect", "lfa")):
    """Return a bench that holds one plan, and another plan for the same network."""
    rng = Random(seed)
    network = read_topology(f"regular:3,8,{seed}")
    old, new = (
        make_plan(with_random_weights(network, rng), Settings(scheme))
        for scheme in rng.sample(schemes, 2)
    )
    bench = Bench(network, seed).start(old)
    bench.run(1)
    assert not bench.lost_pairs()
    bench.losses = []
    bench.after_each_change = lambda: bench.losses.extend(bench.lost_pairs())
    return bench, new


@pytest.mark.parametrize("seed", MOVES)
def test_no_packet_is_lost_at_any_point_of_a_move_even_if_it_is_killed_again_and_again(seed):
    bench, new = moving_bench(seed)
    rng, kills = Random(seed), 0
    while True:
        last = bench.changes + rng.randint(1, 40 * (kills + 1))
        if not bench.start(new).run(3, until=lambda last=last: bench.changes >= last):
            break
        kills += 1
    assert kills >= 2 and not bench.losses
    assert contents(bench) == contents(installed(new))


@pytest.mark.parametrize("seed", MOVES)
def test_without_the_overrides_the_same_check_finds_losses(seed, monkeypatch):
    monkeypatch.setattr(rollout, "override_waves", lambda *_: [])
    bench, new = moving_bench(seed)
    bench.start(new).run(3, until=lambda: bench.losses)
    assert bench.losses


def test_a_cut_during_a_move_restarts_it_without_waiting_for_a_plan():
    bench, new = moving_bench(2, ("auto", "perfect"))
    bench.after_each_change = lambda: None

    def overridden():
        return all(any(k[1] == OVERRIDE_PRIORITY for k in x.flows) for x in bench.switches)

    assert bench.start(new, hold_down=100).run(3, until=overridden)
    bench.set_ports(bench.ends(2), up=False)
    assert bench.lost_pairs()
    bench.run(0.4)
    assert not bench.lost_pairs()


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
