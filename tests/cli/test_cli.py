import json
import os
import re
import shlex
import signal
import socket
import subprocess

import pytest
from command import SIDESTEP, descendants, is_running, sidestep
from distributed import LocalCluster

from sidestep.mininet_topos.lab.processes import wait_until


@pytest.fixture(autouse=True)
def in_a_folder_with_a_topology(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "net.txt").write_text("a b\nb c\nc d\nd a\na c\n")


def test_plan_verify_trace_export(tmp_path):
    assert "All 12 pairs meet it." in sidestep("plan", "net.txt", "-o", "p.json").stdout
    (tmp_path / "net.txt").unlink()  # the plan is self-contained
    assert "Holds" in sidestep("verify", "p.json").stdout
    assert json.loads(sidestep("verify", "p.json", "--json").stdout) == {
        "holds": True,
        "pairs_that_claim_more": 0,
        "unproved_odds": [],
        "tolerance": None,
        "shortest_dependency_cycle": None,
        "failures": None,
        "pairs": 12,
        "counterexamples": [],
    }
    traced = sidestep("trace", "p.json", "a", "b", "--fail", "b", "a").stdout
    assert "a > c > b" in traced and "port 2 is down" in traced
    cut_off = sidestep(
        "trace", "p.json", "a", "b", *["--fail", "a", "b", "--fail", "c", "b"], status=1
    )
    assert "No path is left" in cut_off.stdout
    sidestep("export", "p.json", "-o", "new/folder")
    assert len(list((tmp_path / "new/folder").iterdir())) == 12


def test_the_same_seed_gives_the_same_bytes_whatever_the_jobs(tmp_path):
    def planned(*options, hash_seed):
        environment = {**os.environ, "PYTHONHASHSEED": hash_seed}
        sidestep("plan", "sndlib/nobel-germany", "-o", "p.json", *options, env=environment)
        return (tmp_path / "p.json").read_bytes()

    for scheme in ("auto", "perfect"):
        first = planned("--scheme", scheme, "--jobs", 1, hash_seed="1")
        assert first == planned("--scheme", scheme, "--jobs", 3, hash_seed="2")
        other = planned("--scheme", scheme, "--seed", 5, hash_seed="1")
        assert json.loads(first)["tables"] != json.loads(other)["tables"]


def test_a_dask_cluster_gives_the_same_bytes(tmp_path):
    sidestep("plan", "torus:3x4", "-o", "here.json")
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster:
        sidestep("plan", "torus:3x4", "--scheduler", cluster.scheduler_address, "-o", "there.json")
        assert cluster.scheduler.n_tasks == 12
    assert (tmp_path / "here.json").read_bytes() == (tmp_path / "there.json").read_bytes()


def test_weights_choose_the_route(tmp_path):
    (tmp_path / "km.csv").write_text("from,to,km\na,b,10\na,c,2\nc,b,3\n")
    for scheme in ("auto", "perfect", "shortest"):
        sidestep("plan", "km.csv", "--weight", "km", "--scheme", scheme, "-o", "p.json")
        assert "walk:   a > c > b\n" in sidestep("trace", "p.json", "a", "b").stdout


def test_plan_reports_the_rules_that_export_writes(tmp_path):
    report = sidestep("plan", "net.txt", "-o", "p.json").stdout
    sidestep("export", "p.json", "-o", "out")
    for dpid, name in enumerate("abcd", start=1):
        files = (tmp_path / f"out/{dpid:016x}.{kind}" for kind in ("flows", "groups"))
        flows, groups = (len(path.read_text().splitlines()) for path in files)
        assert re.search(rf"^{name} +{flows} +{groups}$", report, re.M)


def test_every_counterexample_replays_through_a_shell(tmp_path):
    (tmp_path / "odd.csv").write_text("-x,it's $HOME\n-x,it's $HOME\nit's $HOME,`b`\n`b`,-x\n")
    sidestep("plan", "odd.csv", "--scheme", "shortest", "-o", "my plan.json")
    report = json.loads(
        sidestep("verify", "my plan.json", "--failures", 2, "--json", status=1).stdout
    )
    text = sidestep("verify", "my plan.json", "--failures", 2, status=1).stdout
    assert not report["holds"] and len(report["counterexamples"]) == 6
    for example in report["counterexamples"]:
        assert len(example["failed_links"]) == 1 and example["replay"] in text
        command = example["replay"].replace("sidestep", shlex.quote(SIDESTEP), 1)
        replayed = subprocess.run(command, shell=True, capture_output=True, text=True)
        assert replayed.returncode == 1
        assert f"walk:   {' > '.join(example['walk'])}\n" in replayed.stdout


def test_an_unmet_demand_exits_with_1_and_names_the_pairs():
    options = ["--scheme", "shortest", "--min-failures", 1, "--dest", "b"]
    assert (
        "d to b is not sure to survive any one failed link"
        in sidestep("plan", "net.txt", *options, "-o", "p.json", status=1).stdout
    )
    assert "no table for a" in sidestep("trace", "p.json", "b", "a", status=2).stderr


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("plan nowhere.gml -o q.json", "nowhere.gml"),
        ("plan net.txt -o no/q.json", "no folder"),
        ("plan net.txt -o net.txt", "overwrite"),
        ("plan net.txt -o .", "not a regular file"),
        ("plan net.txt --dest z -o q.json", "no switch 'z'"),
        ("plan net.txt --scheme best -o q.json", "'best'"),
        ("plan net.txt --jobs 0 -o q.json", "--jobs"),
        ("plan p.json -o q.json", "already a plan"),
        ("plan net.txt --weight km -o q.json", "a -- b has no 'km'"),
        ("plan net.txt --scheduler nonsense://x -o q.json", "cannot reach a Dask scheduler"),
        ("verify net.txt", "not a plan file"),
        ("verify gone.json", "No such file"),
        ("trace p.json a b --fail b d", "no link between b and d"),
        ("export p.json -o net.txt", "cannot export"),
        ("run p.json --listen 6653", "HOST:PORT"),
        ("run p.json --scheme perfect", "no effect"),
        ("lab p.json --random-cuts 6", "only 5 links"),
    ],
)
def test_bad_input_exits_with_2_and_names_the_cause(arguments, cause):
    if "p.json" in arguments:
        sidestep("plan", "net.txt", "-o", "p.json")
    done = sidestep(*arguments.split(), status=2)
    assert cause in done.stderr and not done.stdout


def test_schemes_are_listed_and_one_that_does_not_fit_names_another():
    listing = sidestep("schemes").stdout
    assert all(f"{name}\n  survives: " in listing for name in ("auto", "header", "random"))
    refusal = sidestep("plan", "grid:1x3", "--scheme", "header", "-o", "p.json", status=2).stderr
    assert "is a bridge; the scheme auto fits" in refusal
    assert "no effect" in sidestep("plan", "ring:4", "--q", 0.5, "-o", "p.json", status=2).stderr


def test_a_plan_that_draws_states_a_probability_and_no_certainty():
    text = sidestep("plan", "clique:5", "--scheme", "random", "--q", 0.5, "-o", "p.json").stdout
    assert "All 20 pairs have a guarantee only while no link fails." in text
    assert "Under any 3 failed links, a packet arrives with a probability of at least 99." in text
    trace = sidestep("trace", "p.json", "s2", "s1", "--fail", "s1", "s2").stdout
    assert "chosen at random\n" in trace and "At least 99.9999% of such packets arrive" in trace
    assert "can arrive" in sidestep("verify", "p.json").stdout


def test_run_reports_a_busy_port():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        assert "already in use" in sidestep("run", "net.txt", "--listen", address, status=2).stderr


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--ca", "net.txt"], "TLS needs all of"),
        (["--ca", "net.txt", "--certificate", "no.pem", "--private-key", "net.txt"], "no.pem"),
        (["--ca", "net.txt", "--certificate", "net.txt", "--private-key", "net.txt"], "PEM"),
        (["--status", "9653"], "--status takes HOST:PORT"),
        (["--dest", "a"], "cannot be used with discovery"),
    ],
)
def test_run_refuses_bad_options(options, cause):
    assert cause in sidestep("run", *options, status=2).stderr


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL], ids=lambda stop: stop.name)
def test_stopping_a_plan_leaves_no_worker_and_no_file(tmp_path, stop):
    command = [SIDESTEP, "plan", "torus:7x7x7", "--jobs", "2", "-o", "p.json"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as planner:
        wait_until(lambda: len(descendants(planner.pid)) >= 2, "the workers")
        workers = descendants(planner.pid)
        planner.send_signal(stop)
        assert "Traceback" not in planner.communicate(timeout=60)[1]
    wait_until(lambda: not any(map(is_running, workers)), "the workers to end")
    assert planner.returncode == -stop
    assert [path.name for path in tmp_path.iterdir()] == ["net.txt"]


def test_a_console_that_lacks_a_names_letters_gets_escapes(tmp_path):
    (tmp_path / "net.txt").write_text("Łódź b\n", "utf-8")
    environment = {**os.environ, "PYTHONIOENCODING": "cp1252"}
    assert "\\u0141" in sidestep("classify", "net.txt", env=environment, encoding="cp1252").stdout


def test_verify_names_what_splits_the_network_and_claims_only_what_it_checked(tmp_path):
    (tmp_path / "net.txt").write_text("a b\nb c\n")
    sidestep("plan", "net.txt", "--scheme", "shortest", "-o", "p.json")
    assert sidestep("verify", "p.json", "--failures", 1).stdout.splitlines() == [
        "The network splits if any one of 2 links fails: a -- b, b -- c.",
        "The network splits if the switch b fails.",
        "No table can protect the pairs that such a failure separates.",
        "Checked 6 pairs of switches under any one failed link.",
        "Holds: under these failures, every packet arrives as long as a path is left.",
    ]


def test_classify_answers_in_sentences():
    text = sidestep("classify", "clique:4", "topozoo/Netrail").stdout
    assert "If switches match the in-port: impossible, for at least one destination." in text
    assert "into one reveals K4: {s" in text and "They can survive at least 2 failed links" in text
    assert "possible for some destinations" in text and "possible for these destinations: " in text
