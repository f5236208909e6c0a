"""Whatever happens during a change of tables, the base plan's certificate holds at every step."""

from itertools import combinations
from random import Random

import pytest
from mock_switches import MockNetwork
from networks import with_random_weights

from sidestep.controller.apply import version_tag
from sidestep.controller.wire.messages import AddFlow
from sidestep.tables.model.plan import Settings
from sidestep.tables.openflow.pipeline import TableId
from sidestep.tables.planner import make_plan
from sidestep.tables.readers import read_topology

SEEDS = [5, 9, 11]


def plans_for(seed, schemes=("auto", "auto")):
    rng, network = Random(seed), read_topology(f"regular:3,8,{seed}")
    return [make_plan(with_random_weights(network, rng), Settings(name)) for name in schemes]


def watched(plan, seed, **config):
    """After each change to a switch, some sets of two links are tried, and the real one."""
    net, rng = MockNetwork(plan.network, seed).start(plan, **config), Random(seed)
    net.run(1)
    net.losses, net.failed, net.steps = [], set(), 0

    def check():
        net.steps += 1
        for links in (net.failed, rng.sample(range(len(plan.network.links)), 2)):
            if len(links) <= 2 and net.lost_with(links):
                net.losses.append(links)

    net.after_each_change = check
    return net


def is_tagging(net):
    return [version_tag.TAGGING_KEY in switch.flows for switch in net.switches]


def after_steps(net, count):
    last = net.steps + count
    return lambda: net.steps >= last


@pytest.mark.parametrize("seed", SEEDS)
def test_failures_returns_reloads_and_deaths_at_any_step_lose_nothing_that_is_certified(seed):
    rng, plans = Random(seed), plans_for(seed)
    net, plan, deaths_in_an_update = watched(plans[0], seed, hold_down=0.1), plans[0], 0
    for _ in range(30):
        event = rng.choice(["link", "link", "death", "another plan"])
        if event == "link":
            is_return = len(net.failed) > rng.choice([0, 2, 3, 3])
            link = rng.choice(sorted(net.failed if is_return else set(range(12)) - net.failed))
            net.failed ^= {link}
            net.set_ports(net.ends(link), up=is_return)
        else:
            deaths_in_an_update += any(is_tagging(net))
            plan = rng.choice(plans) if event == "another plan" else plan
            net.start(plan, hold_down=0.1)
        net.run(3, until=after_steps(net, rng.randint(1, 40)))
    net.run(6)
    assert not net.losses and deaths_in_an_update >= 2 and not net.lost_with(net.failed)

    fresh = MockNetwork(plan.network)
    fresh.down = net.down
    fresh.start(plan).run(4)
    assert net.contents() == fresh.contents()


@pytest.mark.parametrize("has_bundles", [True, False])
def test_a_death_after_each_single_step_in_turn_is_healed(has_bundles):
    old, new = plans_for(5)
    net = watched(old, 5)
    net.switches[0].has_bundles, seen = has_bundles, {0}
    for steps in range(3, 400, 3 if has_bundles else 37):
        is_due = after_steps(net, steps)
        net.start(new, is_alone=True)
        if not net.run(3, lambda x=is_due: x() or sum(is_tagging(net)) not in seen):
            break
        seen.add(sum(is_tagging(net)))
    assert not net.losses and net.status["state"] == "protected" and seen - {0, 8}
    assert not any(
        key[0] == TableId.OLD_FAILOVER for switch in net.switches for key in switch.flows
    )


@pytest.mark.parametrize("seed", SEEDS[1:])
def test_without_the_version_tag_the_same_check_finds_losses(seed, monkeypatch):
    monkeypatch.setattr(version_tag, "can_tag", lambda _: False)
    old, new = plans_for(seed)
    net = watched(old, seed)
    net.start(new).run(4, until=lambda: net.losses)
    assert net.losses


@pytest.mark.parametrize("schemes", [("header", "auto"), ("auto", "header"), ("auto", "circular")])
def test_a_change_of_scheme_keeps_what_both_certify(schemes):
    old, new = plans_for(9, schemes)
    net = watched(old, 9)
    net.start(new).run(4)
    assert not net.losses and net.status["protection"]["scheme"] == schemes[1]


def test_the_status_keeps_a_guarantee_throughout_and_only_what_differs_is_sent():
    net = watched(plans_for(5)[0], 5)
    installed, stated = net.changes, []
    net.after_each_change = lambda: stated.append(net.status["protection"])
    net.set_ports(net.ends(0), up=False)
    net.run(2)
    assert len(stated) > 16 and all(each["pairs_unproved"] == 0 for each in stated)
    assert {min(each["pairs_by_further_failures"]) for each in stated} == {"1"}
    assert net.status["protection"]["pairs_by_further_failures"] == {"2": 56}
    assert net.changes - installed < installed / 4
    assert not any(net.lost_with({0, *further}) for further in combinations(range(1, 12), 2))


@pytest.mark.parametrize("table", [TableId.OLD_FAILOVER, TableId.FAILOVER])
def test_an_update_that_a_switch_has_no_room_for_stops_where_nothing_is_lost(table):
    old, new = plans_for(11)
    net = watched(old, 11)
    net.switches[2].refuses = lambda x: isinstance(x, AddFlow) and x.flow.table == table
    net.start(new).run(5)
    assert not net.losses and net.status["state"] == "unconfirmed"
    net.switches[2].refuses = lambda _: False
    net.run(45)
    assert not net.losses and net.status["state"] == "protected"
