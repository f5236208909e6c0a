"""`what-if`, through the command and the library."""

import json

import networkx as nx
import pytest
from command import sidestep as run

import sidestep


@pytest.fixture(autouse=True)
def in_a_folder_with_a_ring_and_a_tail(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "net.csv").write_text("a,b\nb,c\nc,d\nd,a\nd,tail\n")


def test_failures_that_lose_or_cut_off_pairs_exit_with_1_and_others_with_0():
    run("plan", "net.csv", "-o", "p.json")
    harmless = run("what-if", "p.json", "--fail", "a", "b").stdout
    assert "No pair of working switches is cut off or lost." in harmless
    assert ["a", "->", "b", "1", "3"] in [line.split() for line in harmless.splitlines()]
    split = run("what-if", "p.json", "--fail-switch", "d", status=1).stdout
    assert "Cut off, with no path left: 6 pairs\n  a -> tail, b -> tail" in split
    arguments = "net.csv", "--scheme", "shortest", "--fail", "a", "b", "--json"
    report = json.loads(run("what-if", *arguments, status=1).stdout)
    assert {"source": "a", "destination": "b"} in report["lost"] and not report["cut_off"]


def test_with_no_failures_it_names_the_weakest_spots_and_a_cable():
    text = run("what-if", "net.csv").stdout
    rows = [line.split()[:5] for line in text.splitlines()]
    assert rows[5] == ["d", "--", "tail", "8", "0"] and rows[6][:4] == ["switch", "d", "6", "0"]
    assert "1 failed link can split the network, in 1 way" in text
    assert (
        "helps most is b -- tail. Of the 8 pairs that have 1 link-disjoint path, it gives 8" in text
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["net.csv", "--fail", "a", "c"], "there is no link between a and c"),
        (["net.csv", "--fail-group", "duct"], "no shared-risk group 'duct'"),
        (["net.csv", "--controller", "127.0.0.1:9654"], "--controller would have no effect"),
        (["--scheme", "lfa"], "the controller has its plan, so --scheme"),
    ],
)
def test_bad_input_is_named(arguments, message):
    assert message in run("what-if", *arguments, status=2).stderr


def test_the_library_answers_in_the_callers_own_nodes():
    plan = sidestep.plan(nx.lollipop_graph(4, 1))
    answer = plan.what_if([(0, 1)], failed_switches=[3])
    assert answer.cut_off == [(0, 4), (1, 4), (2, 4), (4, 0), (4, 1), (4, 2)] and not answer.lost
    assert answer.longer == {(0, 1): (1, 2), (1, 0): (1, 2)}
    assert answer.loads[0] == sidestep.LinkLoad((0, 2), 0, 1, 2)
    spots = plan.weak_spots()
    assert (spots.single_failures[0].link, spots.single_failures[1].switch) == ((3, 4), 3)
    assert (spots.smallest_cuts, spots.new_cable, spots.helped_pairs) == ([((3, 4),)], (0, 4), 8)
    with pytest.raises(sidestep.InputError, match="are lists"):
        plan.what_if(failed_switches="3")
