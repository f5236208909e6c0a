import json
import math
import re
import subprocess
import sys
from itertools import combinations, permutations

import command
import networkx as nx
import other_package
import pandas as pd
import pytest

import sidestep
from sidestep import HOST, Hop, InputError, Rule, SidestepError


def test_claims_and_counterexamples_agree_with_brute_force_in_the_callers_own_nodes():
    graph = nx.MultiGraph([(0, "0"), ("0", 0), ("0", (1, 2)), ((1, 2), 0), ((1, 2), 7), (7, 0)])
    plan = sidestep.plan(graph, "lfa", min_failures=2)
    assert plan.switches == plan.destinations == tuple(graph)
    smallest = {}
    for source, destination in permutations(graph, 2):
        for failed in (each for size in (2, 1) for each in combinations(graph.edges, size)):
            left, walk = (
                nx.restricted_view(graph, [], failed),
                plan.trace(source, destination, failed),
            )
            assert all(left.has_edge(*hop) for hop in nx.utils.pairwise(walk.switches))
            if nx.has_path(left, source, destination) and not walk.delivered:
                smallest[source, destination] = len(failed)
        assert (
            plan.claim(source, destination).survives >= smallest.get((source, destination), 3) - 1
        )
    found = plan.verify(2)
    assert plan.verify() and not found and smallest and set(plan.unmet()) == smallest.keys()
    assert {(x.source, x.destination): len(x.failed) for x in found.counterexamples} == smallest
    for each in found.counterexamples:
        assert not plan.trace(each.source, each.destination, each.failed).delivered


def test_it_writes_what_the_commands_write(tmp_path):
    options = "--weight", "dist", "--scheme", "perfect", "--dest", "Gdansk", "--seed", 4
    command.sidestep("plan", "sndlib/polska", *options, "-o", tmp_path / "theirs.json")
    plan = sidestep.plan("sndlib/polska", "perfect", weight="dist", destinations=["Gdansk"], seed=4)
    plan.save(tmp_path / "ours.json")
    assert (tmp_path / "ours.json").read_bytes() == (tmp_path / "theirs.json").read_bytes()
    sidestep.load(tmp_path / "ours.json").export(tmp_path / "rules")
    assert len(list((tmp_path / "rules").glob("*.flows"))) == 12


def test_attributes_and_directions_of_a_graph():
    graph = nx.DiGraph([(0, 1, {"km": 9}), (1, 0, {"km": 9}), (0, 2, {"km": 1}), (2, 1, {"km": 1})])
    graph.add_node(3)
    plan = sidestep.plan(graph, weight="km")
    assert plan.trace(0, 1).switches == (0, 2, 1) and plan.claim(3, 0) is None
    assert plan.claim(0, 1) == sidestep.Claim(2, math.inf, "block by block")


@pytest.mark.parametrize("scheme", ["auto", "header", "random", "duplicate", "backup-paths"])
def test_an_edited_plan_has_no_certificate_until_it_is_proved_anew(tmp_path, scheme):
    sidestep.plan("clique:4", scheme).save(path := tmp_path / "plan.json")
    document = json.loads(path.read_text())
    table = document["tables"][0]
    table["rows"] = [row for row in table["rows"] if row[0] != 1]
    table["certificate"]["claims"][1][1:] = [9, 8, "my word"]
    path.write_text(json.dumps(document))
    edited = sidestep.load(path)
    with pytest.raises(InputError, match="edited"):
        edited.claim("s2", "s1")
    proved = edited.certify()
    assert not edited.verify() and proved.certified and not edited.certified
    assert proved.claim("s2", "s1").survives == -1 and proved.claim("s3", "s1").paths == 3
    assert proved.claim("s3", "s1").method != "my word"
    if scheme == "auto":
        done = command.sidestep("verify", path, "-o", path, status=1)
        assert "Less is proved than before for 3 pairs." in done.stderr
        assert sidestep.load(path).certified and sidestep.load(path).claim("s1", "s2").survives > 1


def test_a_function_can_match_in_ports_sources_and_tags():
    def detour(graph, destination, rng):
        yield Rule("a", ["c"])
        yield Rule("a", [Hop("b", key=1, tag=7)], came_from=HOST)
        yield Rule("b", ["c", "a"], tag=7, came_from=Hop("a", key=1))
        yield Rule("b", ["a"], source="b")
        yield Rule("c", ["a"])

    graph = nx.MultiGraph(["ab", "ab", "bc", "ac"])
    plan = sidestep.plan(graph, detour, destinations=["c"])
    assert plan.scheme == "detour" and plan.trace("a", "c").switches == tuple("abc")
    assert plan.trace("a", "c", [("b", "c")]).switches == tuple("abac")
    assert plan.trace("a", "c", [("a", "b", 1)]).outcome == "dropped"
    assert plan.trace("b", "c", [("a", "b")]).switches == tuple("bac")


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: sidestep.plan([(0, 1)]), "expected a networkx graph"),
        (lambda: sidestep.plan(nx.Graph()), "no switches"),
        (lambda: sidestep.plan("ring:4", "lfaa"), "did you mean 'lfa'"),
        (lambda: sidestep.plan("ring:4", max_failures=1.5), "whole number"),
        (lambda: sidestep.plan("ring:4", destinations="s1"), "a list of switches"),
        (lambda: sidestep.plan("ring:4", "lfa").trace("s1", "s2", ("s1", "s2")), "list of links"),
        (lambda: sidestep.plan("ring:4", "lfa").trace("s1", "s2", [("s1", "s3")]), "no link"),
        (lambda: sidestep.plan("ring:4", lambda *_: [Rule("s2", ["s4"])]), "s2 has no link to s4"),
        (lambda: sidestep.plan("ring:4", lambda *_: [Rule("s2", [])] * 2), "two rules of s2"),
        (lambda: sidestep.plan("ring:4", lambda *_: [Rule("s2", [], tag=-1)]), "the tag -1"),
        (lambda: sidestep.plan("ring:4", lambda *_: {"s2": ["s1"]}), "expected a Rule"),
    ],
)
def test_a_mistake_is_named(call, cause):
    with pytest.raises(SidestepError, match=cause):
        call()


def test_a_scheme_from_another_package_serves_every_command(tmp_path):
    there = {"env": other_package.install(tmp_path), "cwd": tmp_path}
    listing = command.sidestep("schemes", **there)
    assert "nearest\n  survives: what the verifier finds. Try" in listing.stdout
    assert "cannot load the scheme absent: ModuleNotFoundError" in listing.stderr
    command.sidestep("plan", "clique:5", "--scheme", "nearest", "-o", "p.json", **there)
    # The plan needs the package no more.
    assert "Holds" in command.sidestep("verify", "p.json", cwd=tmp_path).stdout
    command.sidestep("report", "p.json", "-o", "p.html", cwd=tmp_path)
    assert "<b>nearest</b>" in (tmp_path / "p.html").read_text("utf-8")
    failed = command.sidestep("compare", "ring:4", "--scheme", "faulty", status=2, **there)
    assert re.search(r"faulty, for s1: ZeroDivisionError.*nearest\.py, line \d+", failed.stderr)


def test_planning_needs_no_mininet_no_runtime_and_no_program(tmp_path):
    script = """if True:
        import sys
        for absent in ("mininet", "os_ken", "ryu", "sidestep.mininet_topos.lab.linux"):
            sys.modules[absent] = None
        from sidestep.cli.main import sidestep
        for line in ("plan clique:4 -o p.json", "verify p.json", "trace p.json s1 s2", "--help",
                     "export p.json -o rules", "report p.json -o p.html", "compare ring:3"):
            assert not sidestep.main(line.split(), standalone_mode=False)
        assert sidestep.main(["doctor"], standalone_mode=False) == 2
    """
    printed = subprocess.check_output(
        [sys.executable, "-c", script], cwd=tmp_path, env={}, text=True
    )
    assert re.search(r"planning +ok", printed) and re.search(r"controller +MISSING", printed)
    assert "pip install mininet" in printed and "apt-get install openvswitch-switch" in printed


def test_the_guide_documents_every_public_name_and_its_examples_run(tmp_path, monkeypatch):
    reference = (command.CHECKOUT / "docs/reference/library.md").read_text("utf-8")
    methods = [
        name for name in vars(sidestep.Plan) | vars(sidestep.Lab) if not name.startswith("_")
    ]
    for name in sidestep.__all__ + methods:
        assert re.search(rf"`(sidestep\.|plan\.|lab\.)?{name}\b", reference), name
    monkeypatch.chdir(tmp_path)
    readme = (command.CHECKOUT / "README.md").read_text("utf-8")
    blocks = re.findall(r"```python\n(.*?)```", reference + other_package.GUIDE + readme, re.S)
    names, checked = {}, 0
    for block in blocks:
        exec(block, names)
        for expression, shown in re.findall(r"^(\w.*?)  +# → (.*)", block, re.M):
            assert repr(eval(expression, names)) == shown
            checked += 1
    assert checked >= 6


def test_comparing_and_classifying_give_the_commands_figures_as_rows(tmp_path):
    found = sidestep.compare("torus:3x3", ["lfa", "auto"], failures=2, samples=20, output=tmp_path)
    for rows, name in ((found.delivery, "comparison"), (found.table_sizes, "table_sizes")):
        pd.testing.assert_frame_equal(pd.DataFrame(rows), pd.read_csv(tmp_path / f"{name}.csv"))
    verdicts = pd.DataFrame(map(sidestep.classify, (nx.cycle_graph(5), "clique:7")))
    assert list(verdicts.touring) == list(verdicts.destination) == ["possible", "impossible"]
    with pytest.raises(sidestep.InputError, match="no option 'wieght'; did you mean 'weight'"):
        sidestep.compare("ring:3", wieght="km")
