"""Scenario files, campaigns, measures and Mininet files: what needs no switch."""

from random import Random

import pytest
from command import sidestep

from sidestep.mininet_topos.experiments.scenarios.campaigns import Campaign
from sidestep.mininet_topos.experiments.scenarios.scenario_file import read_scenario
from sidestep.mininet_topos.session.state import State
from sidestep.tables.errors import InputError
from sidestep.tables.model.plan import Settings
from sidestep.tables.planner import make_plan
from sidestep.tables.readers import read_topology
from sidestep.tables.workers import in_this_process

HEAD = "topology: ring:4\ntraffic: [{from: s1, to: h3}]\n"


def scenario(tmp_path, text, **overrides):
    (tmp_path / "s.yaml").write_text(text)
    return read_scenario(tmp_path / "s.yaml", overrides)


def test_events_lead_through_states_in_the_order_of_time(tmp_path):
    events = """seed: 5
rate: 200
events:
  - {at: 3, flap: [s2, s3], times: 2, period: 1}
  - {at: 1, cut: [s1, s2]}
  - {at: 1, drop: [[s4, s3]]}
  - {at: 2, restore: [s2, s1]}
  - {at: 5, fail_switch: s4}
  - {at: 6, restore: all}
"""
    read = scenario(tmp_path, HEAD + events, seed=7)
    assert (read.options["seed"], read.options["rate"], read.duration) == (7, 200, 7)
    assert read.events[0].name == "cut s1 -- s2; drop s3 -- s4"
    quiet, flapped = State(silenced={2}), State({1}, {2})
    assert [(step.at, step.state) for event in read.events for step in event.steps] == [
        (1, State({0}, {2})),
        (2, quiet),
        *zip((3, 3.5, 4, 4.5), (flapped, quiet) * 2),
        (5, State(silenced={2}, switches={3})),
        (6, State()),
    ]


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("evnts: []", "did you mean 'events'"),
        ("scheme: atuo", "did you mean 'auto'"),
        ("rate: fast", "whole number from 1"),
        ("control_delay_ms: nan", "must be a number"),
        ("bfd: maybe", "must be true or false"),
        ("events: [{at: 1, cut: [s1, s3]}]", "no link between s1 and s3"),
        ("events: [{at: 1, cut: s1}]", r"a link is \[A, B\]"),
        ("events: [{at: 1, restore: [s1, s2]}]", "has not failed"),
        ("events: [{at: 1, cut: [s1, s2]}, {at: 2, drop: [s1, s2]}]", "already failed"),
        ("events: [{at: 1, flap: [s1, s2]}, {at: 1.1, kill: controller}]", "lasts until 1.5"),
        ("events: [{at: 1}]", "exactly one of"),
        ("events: [{at: 1e9, kill: controller}]", "must be a number"),
        ("campaigns: [every-lnk]", "did you mean 'every-link'"),
        ("campaigns: [{random: 5}]", "from 1 to 4"),
        ("campaigns: [{worst: 2, sets: 2}]", "only a random campaign"),
        ("pairs: [[s1, s9]]", "no switch 's9'"),
    ],
)
def test_a_fault_is_named_with_its_file_and_line(tmp_path, text, problem):
    with pytest.raises(InputError, match=f"s.yaml: line 3: .*{problem}"):
        scenario(tmp_path, HEAD + text)


def test_options_that_cannot_work_are_refused_before_the_lab_starts(tmp_path):
    path = tmp_path / "s.yaml"
    path.write_text(HEAD + "events: [{at: 1, kill: controller}]\nduration: 3000")
    for options, problem in (
        ((), "controller: keep"),
        (("--controller", "keep"), "lower the rate"),
        (("--cut", "s1", "s2"), "--cut would have no effect"),
    ):
        assert problem in sidestep("lab", path, *options, status=2, cwd=tmp_path).stderr
    assert list(tmp_path.iterdir()) == [path]


def test_random_campaigns_follow_their_seed():
    plan, campaign = make_plan(read_topology("clique:5"), Settings("lfa")), Campaign("random", 9, 3)
    one, same, other = (
        [x.final_state.cut for x in campaign.trials(plan, (), Random(seed), in_this_process)]
        for seed in (1, 1, 2)
    )
    assert one == same != other and {len(links) for links in one} == {3} and len(one) == 9


def test_groups_come_from_a_file_beside_the_scenario_and_fail_as_one(tmp_path):
    (tmp_path / "ducts.csv").write_text("s1,s2,duct\ns3,s4,duct\n")
    text = "risks: ducts.csv\ncampaigns: [every-group]\n"
    text += "events: [{at: 1, fail_group: duct}, {at: 2, restore_group: duct}]\n"
    read = scenario(tmp_path, HEAD + text)
    states = [(event.name, event.steps[0].state) for event in read.events]
    assert states == [("fail group duct", State({0, 2})), ("restore group duct", State())]
    plan = make_plan(read.given, Settings())
    (trial,) = read.campaigns[0].trials(plan, [], Random(0), in_this_process)
    assert (trial.label, trial.final_state) == ("duct", State({0, 2}))
    refusal = sidestep("lab", "ring:4", "--campaign", "every-group", status=2).stderr
    assert "no shared-risk groups" in refusal
