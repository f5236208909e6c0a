"""Switches and shared risks, through the commands and the library."""

import json
import shlex
from itertools import combinations

import networkx as nx
import pytest
from command import FIXTURES
from command import sidestep as run
from networks import NO_SHORTEST_ROUTE

import sidestep


@pytest.fixture(autouse=True)
def in_a_folder_with_ducts(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "ducts.csv").write_text("s1_1,s1_2,west duct\ns1_1,s2_1,west duct\ns2_2,s2_3,b\n")


def test_auto_certifies_switches_and_groups_and_trace_holds_packets_to_that():
    text = run("plan", "torus:3x3", "--risks", "ducts.csv", "-o", "p.json").stdout
    assert "All 72 pairs survive any one failed switch." in text
    assert "All 72 pairs survive any one failed shared-risk group (the network has 2)." in text
    assert "packets take the shortest path that is left from there" in text
    checked = run("verify", "p.json").stdout
    for failure in ("switch", "shared-risk group"):
        assert f"Checked 72 pairs of switches under any one failed {failure}." in checked
    pair = "trace", "p.json", "s1_1", "s2_2"
    for failure in (("--fail-group", "west duct"), ("--fail-switch", "s1_2")):
        assert "certificate covers" in run(*pair, *failure).stdout
    assert "does not cover" in run(*pair, "--fail-switch", "s1_2", "--fail-switch", "s2_1").stdout
    assert "west duct" in run(*pair, "--fail-group", "west dukt", status=2).stderr
    assert "no effect" in run("lab", "p.json", "--risks", "ducts.csv", status=2).stderr


def test_another_scheme_names_its_exposed_pairs_and_they_replay():
    options = "--scheme", "shortest", "--risks", "ducts.csv", "-o", "p.json"
    text = run("plan", "torus:3x3", *options).stdout
    assert "36 of 72 pairs are sure to survive any one failed switch" in text
    assert "s1_2 to s1_1, if west duct fails" in text
    run("verify", "p.json")
    for flag, key in (("--switches", "failed_switch"), ("--groups", "failed_group")):
        found = json.loads(run("verify", "p.json", flag, "--json", status=1).stdout)
        assert all(each[key] for each in found["counterexamples"])
        replayed = run(*shlex.split(found["counterexamples"][-1]["replay"])[1:], status=1).stdout
        assert "does not cover" in replayed


def test_an_older_plan_claims_nothing_of_switches_and_can_be_checked(tmp_path):
    old = FIXTURES / "plan-v3.json"
    plan = sidestep.load(old)
    assert plan.claim(plan.switches[1], plan.switches[0]).any_switch is None and not plan.detours()
    assert "no shared-risk groups" in run("verify", old, "--groups", status=2).stderr
    (tmp_path / "r.yaml").write_text("east: [[New York, Chicago], [New York, Washington DC]]")
    status = int(not plan.verify(switches=True).holds)
    text = run("verify", old, "--switches", "--risks", "r.yaml", status=status).stdout
    assert "under any one failed switch" in text and "any one failed shared-risk group" in text


def test_a_pair_that_cannot_be_protected_keeps_its_route_and_is_named(tmp_path):
    """No lists take s to t on its shortest route and round every two links."""
    links = [x for path in NO_SHORTEST_ROUTE for x in nx.utils.pairwise(path.split())]
    (tmp_path / "net.txt").write_text("".join(f"{a} {b}\n" for a, b in links))
    groups = {"".join(one + other): [one, other] for one, other in combinations(links, 2)}
    (tmp_path / "r.json").write_text(json.dumps(groups))
    options = "--risks", "r.json", "--dest", "t", "--min-failures", 1, "-o", "p.json"
    text = run("plan", "net.txt", *options, status=1).stdout
    plan = sidestep.load("p.json")
    exposed = plan.claim("s", "t").exposed_to
    assert plan.unmet() == [("s", "t")] and 0 < len(exposed) <= 3
    assert f"s to t, if {exposed[0]}" in text and "not proved for 1 pair" in text
    assert not plan.trace("s", "t", failed_groups=exposed[:1]).delivered
    assert plan.trace("s", "t").switches == tuple("sabcdt")


def test_the_library_takes_switches_and_groups():
    graph = nx.cycle_graph(5)
    graph.edges[0, 1]["risk"] = ["duct", "bridge"]
    plan = sidestep.plan(graph, risks={"duct": [(1, 2)]})
    assert plan.groups == {"bridge": ((0, 1),), "duct": ((0, 1), (1, 2))}
    assert plan.claim(0, 2).any_switch and plan.detours() == sidestep.Detours(1, 0)
    assert plan.trace(0, 2, failed_switches=[1]).switches == (0, 4, 3, 2)
    assert plan.trace(0, 2, failed_groups=["duct"]).switches == (0, 4, 3, 2)
    plan.save("p.json")
    assert sidestep.load("p.json").groups["bridge"] == (("0", "1"),)
    bare = sidestep.plan(graph, "shortest")
    assert bare.claim(0, 1).exposed_to == ("bridge", "duct") and bare.verify()
    examples = bare.verify(switches=True).counterexamples
    assert sidestep.Counterexample(0, 2, ((0, 1), (1, 2)), switch=1) in examples
    assert sidestep.plan("torus:3x3", risks="ducts.csv").groups.keys() == {"west duct", "b"}
    with pytest.raises(sidestep.InputError, match="are lists"):
        plan.trace(0, 2, failed_groups="duct")


def test_compare_fails_groups_and_has_ti_lfa_only_in_the_model(tmp_path):
    options = "torus:3x3", "--scheme", "ti-lfa", "--risks", "ducts.csv"
    text = run("compare", *options, "--scheme", "auto", "--groups").stdout
    assert [line.split()[2:4] for line in text.splitlines() if line.startswith("1  ")] == [
        ["ti-lfa", "100.000%"],
        ["auto", "100.000%"],
    ]
    run("compare", *options, "--failures", 1, "-o", "alone")
    assert (tmp_path / "alone/loss.png").exists()
    assert "only 'sidestep compare'" in run("plan", *options, "-o", "p.json", status=2).stderr
    assert "no shared-risk groups" in run("compare", "ring:4", "--groups", status=2).stderr
