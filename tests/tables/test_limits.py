"""Each limit refuses by name. `benchmarks/limits.py` measures how quickly, at the real sizes."""

import json
import os

import pytest
from command import FIXTURES
from samples import SAMPLES

from sidestep.tables.errors import InputError
from sidestep.tables.model.plan import Settings
from sidestep.tables.planner import make_plan
from sidestep.tables.readers import read_topology
from sidestep.tables.storage.plan_file import decode_plan, load_plan
from sidestep.tables.verifier.checks import verify

SCALE = "SIDESTEP_LIMIT_SCALE"
LAUGHS = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(40))


@pytest.mark.parametrize(
    ("name", "text", "limit"),
    [
        ("a.gml", "graph [" * 101, "100 levels of nesting"),
        ("a.json", "[" * 101, "100 levels of nesting"),
        ("a.xml", "<a>" * 101, "100 levels of nesting"),
        ("a.dot", "graph " + "{" * 102, "100 levels of nesting"),
        ("a.yaml", "[" * 101, "100 levels of nesting"),
        ("a.sndlib", "NODES " + "(" * 101, "100 levels of nesting"),
        ("a.yaml", LAUGHS, "300 values"),
        ("a.csv", "a,b\n" * 101, "100 links"),
        ("a.csv", "a,b\n" * 400, "100 links"),
        ("a.csv", "\n" * 1001 + "a,b", "500 lines or elements"),
        ("a.xml", "<a>" + "<b/>" * 1001, "500 lines or elements"),
        ("a.json", "[" + "[]," * 2002, "500 lines or elements"),
        ("a.gml", "a 1 " * 1001, "500 lines or elements"),
        ("a.dot", "strict graph {" + "{a b c d e f g} -- {a b c d e f g};" * 50, "500 lines"),
        ("a.csv", "".join(f"hub,s{n}\n" for n in range(20)), "20 switches"),
        ("a.gml", "graph [ node [ id 1 hosts 101 ] ]", "100 hosts"),
    ],
    ids=lambda value: value[:12],
)
def test_a_file_past_a_limit(read, monkeypatch, name, text, limit):
    monkeypatch.setenv(SCALE, "0.001")
    # A thousandth of the file size would round to nothing.
    monkeypatch.setattr("sidestep.tables.files._MIB", float("inf"))
    with pytest.raises(InputError, match=f"{name}: past the limit of {limit}"):
        read(name, text)


def test_a_huge_or_endless_file_is_not_read_to_its_end(tmp_path):
    for start, limit in (b"a,b\n", "16 MiB in a top"), (b'{"format": "sidestep-plan"', "2,048 MiB"):
        (path := tmp_path / "huge").write_bytes(start)
        os.truncate(path, 3 << 30)
        with pytest.raises(InputError, match=f"huge: past the limit of {limit}"):
            load_plan(path)
    with pytest.raises(InputError, match="past the limit of 16 MiB"):
        read_topology("/dev/zero")


@pytest.mark.parametrize(
    ("formula", "limit"), [("grid:200x200", "20,000 switches"), ("clique:500", "100,000 links")]
)
def test_a_generator_past_a_limit(formula, limit):
    with pytest.raises(InputError, match=f"{formula}: past the limit of {limit}"):
        read_topology(formula)


def test_too_many_pairs_need_fewer_destinations(monkeypatch):
    network = read_topology("ring:11")
    monkeypatch.setenv(SCALE, "0.00001")
    with pytest.raises(InputError, match="100 pairs in a plan; choose destinations with --dest"):
        make_plan(network, Settings("shortest"))
    assert list(make_plan(network, Settings("shortest"), [3]).tables) == [3]


@pytest.mark.parametrize("scheme", ["header", "duplicate", "backup-paths"])
def test_verifying_stops_at_its_limit_and_proves_nothing(monkeypatch, scheme):
    plan = make_plan(read_topology("regular:5,16"), Settings(scheme, max_failures=1), [0])
    monkeypatch.setenv(SCALE, "0.000002")
    with pytest.raises(InputError, match=r"search steps for one pair.*; ask for fewer failures"):
        verify(plan, 40)


def test_the_compiled_search_stops_too(monkeypatch):
    network = read_topology("regular:6,16")
    monkeypatch.setenv(SCALE, "0.000002")
    with pytest.raises(InputError, match="search steps for one pair") as refusal:
        make_plan(network, Settings(max_failures=5), [0])
    assert type(refusal.value).__name__ == "TooMuchWork"


def test_stored_plans_open_whatever_the_limits_on_networks(monkeypatch):
    data = (FIXTURES / "plan-v1.json").read_bytes()
    monkeypatch.setenv(SCALE, "0.0001")
    assert len(decode_plan(data, "old.json").network.switches) == 33


def test_a_plan_that_nests_without_end():
    deep = json.dumps({"format": "sidestep-plan", "version": 3})[:-1] + ', "x": ' + "[" * 200_000
    with pytest.raises(InputError, match=r"deep\.json is a damaged plan file: .*nesting"):
        decode_plan(deep.encode(), "deep.json")


def test_the_scale_must_be_a_number(read, monkeypatch):
    monkeypatch.setenv(SCALE, "lots")
    with pytest.raises(InputError, match=f"{SCALE} must be a positive number"):
        read("net.csv", SAMPLES["net.csv"])
