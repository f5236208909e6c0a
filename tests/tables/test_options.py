"""Each option has one definition, so every way of giving it takes and refuses the same values."""

import math

import click
import pytest
from click.testing import CliRunner

import sidestep
from sidestep._experiments import ExperimentOptions
from sidestep._scenarios import prepared
from sidestep.cli.commands.export import export_command
from sidestep.cli.commands.lab import lab_command
from sidestep.mininet_topos.experiments.scenarios import lab_options
from sidestep.mininet_topos.experiments.scenarios.scenario_file import read_scenario
from sidestep.tables import plan_options

SHARED = {
    option.name: option
    for option in (*plan_options.OF_TABLES, plan_options.SEED, *lab_options.OF_SETUP)
}
GOOD = {
    "q": [0.05, 1],
    "seed": [-(2**63), 2**63 - 1],
    "min_failures": [0, 2**40],
    "max_failures": [0],
    "scheme": ["lfa"],
    "controller": ["replan"],
    "control_delay_ms": [0, 1000],
    "bfd_interval_ms": [1, 10_000],
    "rate": [1, 10_000],
    "daemons": ["each"],
}
BAD = {
    "q": [0, 1.5, "x", math.nan],
    "seed": [2**63, 0.5],
    "min_failures": [-1, "two"],
    "max_failures": [-1, 2**63],
    "scheme": ["atuo"],
    "controller": ["stop"],
    "control_delay_ms": [-1, 1001, math.nan, "slow"],
    "bfd_interval_ms": [0, 10_001],
    "rate": [0, 10_001, 1.5],
    "daemons": ["many"],
}


def cases(values):
    return [(name, value) for name in values for value in values[name]]


def by_command(option, value, _):
    flag = f"--{option.keyword.replace('_', '-')}={value}"
    return lab_command.make_context("lab", ["ring:4", flag]).params[option.name]


def by_file(option, value, folder):
    (folder / "s.yaml").write_text(
        f"topology: ring:4\ncampaigns: [every-link]\n{option.name}: {value}\n"
    )
    return read_scenario(folder / "s.yaml", {}).options[option.name]


def by_library(option, value, _):
    given = prepared("ring:4", {"controller": "keep", option.keyword: value})
    return (vars(given.planning.settings) | given.scenario.options)[option.name]


@pytest.fixture(autouse=True)
def no_lab_is_started(monkeypatch):
    monkeypatch.setattr("sidestep._scenarios.require_prerequisites", lambda datapath: None)


@pytest.mark.parametrize("give", [by_command, by_file, by_library])
def test_every_way_takes_and_refuses_the_same_values(give, tmp_path):
    for name, value in cases(GOOD):
        assert give(SHARED[name], value, tmp_path) == value
    for name, value in cases(BAD):
        with pytest.raises((sidestep.InputError, click.BadParameter), match=str(value)):
            give(SHARED[name], value, tmp_path)


def test_the_library_has_a_keyword_for_every_option_of_the_lab():
    options = *SHARED.values(), *lab_options.OF_CAMPAIGNS, *plan_options.OF_ANY_SCHEME
    assert {x.keyword for x in options} - ExperimentOptions.__annotations__.keys() == {"dest"}


@pytest.mark.parametrize(("text", "is_on"), [("no", False), ("False", False), ("on", True)])
def test_a_word_for_on_or_off_counts_by_its_meaning(text, is_on, tmp_path):
    assert by_file(lab_options.BFD, text, tmp_path) is is_on
    assert by_library(lab_options.BFD, text, tmp_path) is is_on


@pytest.mark.parametrize("call", [sidestep.plan, sidestep.compare, sidestep.lab])
def test_no_destination_is_refused(call):
    with pytest.raises(sidestep.InputError, match="`destinations` names no switch"):
        call("ring:4", destinations=[])


@pytest.mark.parametrize("keywords", [{"q": "x"}, {"q": []}, {"via": 3}, {"destinations": 3}])
def test_a_value_of_the_wrong_type_is_named(keywords):
    with pytest.raises(sidestep.InputError, match=f"`{next(iter(keywords))}` must be a"):
        sidestep.plan("ring:4", "random", **keywords)


def test_the_library_refuses_the_flood_rate_that_the_command_refuses(tmp_path):
    expected = "must be a whole number from 0 to 1,000,000"
    answer = CliRunner().invoke(export_command, ["p.json", "-o", "x", "--flood-rate", "1000001"])
    assert answer.exit_code == 2 and expected in answer.output
    with pytest.raises(sidestep.InputError, match=expected):
        sidestep.plan("ring:4", "shortest").export(tmp_path / "rules", flood_rate=1_000_001)
    assert not (tmp_path / "rules").exists()
