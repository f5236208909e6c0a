"""Scenarios, the comparison of outages, stock Mininet and the tutorial, on real switches."""

import csv
import json
import os
import re
import signal
import subprocess
import sys
from itertools import combinations
from pathlib import Path

import dpkt
import other_package
import pexpect
import pytest
from command import CHECKOUT, SIDESTEP, in_a_shell, sidestep
from running import start, stock_mininet

from sidestep.mininet_topos import topo
from sidestep.mininet_topos.experiments.scenarios.trials import Trial
from sidestep.mininet_topos.experiments.trial_run import run_trial
from sidestep.mininet_topos.lab import openvswitch
from sidestep.mininet_topos.lab.isolation import run_isolated
from sidestep.mininet_topos.lab.processes import run, wait_until
from sidestep.mininet_topos.lab.running import run_lab
from sidestep.mininet_topos.session.lab_session import run_session
from sidestep.mininet_topos.session.settings import Control, Setup
from sidestep.mininet_topos.session.state import State
from sidestep.mininet_topos.traffic.flows import TrafficFlow
from sidestep.tables.model.plan import Settings
from sidestep.tables.model.walk import walk
from sidestep.tables.planner import make_plan
from sidestep.tables.readers import read_topology

EXAMPLES = CHECKOUT / "examples"
AS_ROOT = 'sudo() { "$@"; }\n'  # the tests are root already


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def play(example, tmp_path, status):
    sidestep("lab", EXAMPLES / f"{example}.yaml", status=status, cwd=tmp_path)
    folder = tmp_path / f"{example}-results"
    summary = json.loads((folder / "run.json").read_text())
    assert summary["complete"] and summary["versions"]["openvswitch"][0].isdigit()
    assert summary["settings"]["scenario"] == (EXAMPLES / f"{example}.yaml").read_text()
    assert not any(trial["unlike_model"] for trial in summary["trials"])
    return folder, summary


def test_every_example_has_a_test():
    source = Path(__file__).read_text()
    assert all(f'play("{path.stem}"' in source for path in EXAMPLES.glob("*.yaml"))


def test_a_timeline_of_every_event(tmp_path):
    folder, summary = play("timeline", tmp_path, status=0)
    flows = {(x["protocol"], x["event"].split()[0]): x for x in summary["flows"]}
    probed = [flow for (protocol, _), flow in flows.items() if protocol == "udp"]
    assert len(probed) == 7 and all(x["delivering"] for x in probed)
    assert sum(x["compared"] for x in probed) > 2000
    assert flows["udp", "start"]["lost"] == flows["udp", "kill"]["lost"] == 0
    assert (
        "Chicago" in flows["udp", "start"]["path"] and "Chicago" not in flows["udp", "cut"]["path"]
    )
    assert "Denver" not in flows["udp", "fail"]["path"]
    assert flows["udp", "drop"]["lost"] > 100  # BFD needs at least two intervals
    assert flows["tcp", "cut"]["mbits"] > 0 and len(rows(folder / "throughput.csv")) >= 95
    with (folder / "captures/0001.pcapng").open("rb") as file:
        frames = [dpkt.ethernet.Ethernet(frame) for _, frame in dpkt.pcapng.Reader(file)]
    assert {6, 17} <= {getattr(frame.data, "p", None) for frame in frames}


def test_campaigns(tmp_path):
    folder, summary = play("campaigns", tmp_path, status=0)
    trials = rows(folder / "trials.csv")
    kinds = ["every-link"] * 18 + ["every-switch"] * 9 + ["random"] * 5 + ["groups"] * 2
    assert [x["campaign"] for x in trials] == kinds and trials[-1]["label"] == "west duct"
    assert [(x["delivered"], x["lost_within_certificate"]) for x in trials[17:19]] == [
        ("72", "0"),
        ("56", "0"),
    ]
    assert len(rows(folder / "pairs/0034.csv")) == 72 and summary["settings"]["seed"] == 1


def test_failed_switches_and_groups_are_compared_with_their_claims(tmp_path):
    (tmp_path / "ducts.csv").write_text("s1_1,s1_2,west\ns1_1,s2_1,west\ns1_2,s2_2,west\n")
    failing = "--campaign", "every-group", "--fail-switch", "s2_2", "--risks", "ducts.csv"
    for scheme, status in (("auto", 0), ("lfa", 1)):
        options = "--scheme", scheme, "-o", scheme
        sidestep("lab", "grid:3x3", *failing, *options, status=status, cwd=tmp_path)
        trials = rows(tmp_path / scheme / "trials.csv")
        assert [(x["label"], x["failed_switches"]) for x in trials] == [("west", "0"), ("", "1")]
        assert all(x["lost_within_certificate"] == x["unlike_model"] == "0" for x in trials)


def test_the_verifiers_worst_cases_lose_real_packets(tmp_path):
    _, summary = play("worst-cases", tmp_path, status=1)
    assert [bool(x["lost_with_path"]) for x in summary["trials"]] == [True] * 3
    assert not any(x["lost_within_certificate"] for x in summary["trials"])


def test_a_controller_repairs_only_while_it_lives(tmp_path):
    _, summary = play("controller-repair", tmp_path, status=1)
    assert [flow["delivering"] for flow in summary["flows"]] == [True, True, True, False]
    assert summary["flows"][1]["outage_ms"] >= 38  # it cannot beat the channel's round trip


def test_the_replanning_controller_outlives_cuts_that_stop_the_first_plan(tmp_path):
    folder, summary = play("replanning", tmp_path, status=0)
    flows = summary["flows"]
    assert len(flows) == 6 and all(x["delivering"] for x in flows)
    assert flows[3]["event"] == "restart controller" and flows[3]["lost"] == 0
    assert sum(x["compared"] for x in flows) > 2000
    cuts = [
        word for ends in ("15", "17", "28", "23") for word in ("--fail", *(f"s{n}" for n in ends))
    ]
    sidestep("trace", folder / "used-plan.json", "s9", "s8", *cuts, status=1)


def test_an_interrupted_campaign_keeps_its_finished_rows(tmp_path):
    command = [SIDESTEP, "lab", "torus:3x3", "--campaign", "every-link", "-o", tmp_path]
    with subprocess.Popen(command, stdout=subprocess.PIPE, start_new_session=True) as lab:
        assert [lab.stdout.readline()[:2] for _ in range(2)] == [b"1.", b"2."]
        os.killpg(lab.pid, signal.SIGINT)
    summary = json.loads((tmp_path / "run.json").read_text())
    assert lab.returncode == 130 and not summary["complete"]
    assert 2 <= len(summary["trials"]) <= len(rows(tmp_path / "trials.csv")) < 18


def test_a_switch_that_differs_from_the_model_is_flagged_and_copies_are_counted():
    network = read_topology("clique:5")
    plan, other = (make_plan(network, Settings(x)) for x in ("duplicate", "shortest"))

    cuts = next(
        x for x in combinations(range(10), 3) if walk(network, plan.tables[0], 1, x).arrivals > 1
    )

    def experiment(session):
        trial = Trial.of_failure(network, "", State(frozenset(cuts)), [TrafficFlow(1, 0)])
        copied = run_trial(session, trial, [(1, 0)])
        session.lab.load_export(other)
        return copied, run_trial(session, trial, [(1, 0)])

    copied, different = run_session(plan, Setup(Control.NONE, rate=200), "auto", experiment)
    assert not copied.problems and any(x.measures.duplicates > 100 for x in copied.flows)
    assert not different.observations[0].agrees
    assert any(not x.agrees for flow in different.flows for x in flow.problems)


def test_a_false_alarm_of_bfd_is_told_from_a_cut():
    plan = make_plan(read_topology("ring:3"), Settings("circular"))

    def experiment(session):
        trial = Trial.of_failure(
            plan.network, "", State(silenced=frozenset({0})), [TrafficFlow(0, 1)]
        )
        calm = run_trial(session, trial, [])
        session.change_to(State())
        change_links, flaps = session.change_links, session.lab.bfd_flaps()

        def also_stall_another_link(state):
            if state.silenced:
                run("tc", "qdisc", "add", "dev", "s2-eth3", "root", "pfifo", "limit", "0")
                wait_until(lambda: session.lab.bfd_flaps()[1] > flaps[1], "the false alarm")
                run("tc", "qdisc", "del", "dev", "s2-eth3", "root")
            return change_links(state)

        session.change_links = also_stall_another_link
        return calm.false_alarms, run_trial(session, trial, []).false_alarms

    setup = Setup(Control.NONE, bfd=True, rate=100)
    assert run_session(plan, setup, "auto", experiment) == ([], [1])


def test_a_link_counts_as_back_only_when_its_bfd_is_at_full_speed():
    def intervals():
        return set(re.findall(r"RX Interval: Approx (\d+)ms", run("ovs-appctl", "bfd/show")))

    def experiment(lab):
        lab.enable_bfd(100)
        seen = intervals()
        lab.set_failed(range(10), silently=True)
        lab.set_failed([])
        return seen | intervals()

    assert run_lab(read_topology("clique:5"), experiment) == {"100"}


def test_one_command_compares_fast_failover_with_the_controller(tmp_path):
    options = "--lab", "--cuts", 1, "--control-delay", 40, "--bfd-interval", 100, "-o", tmp_path
    assert (
        sidestep("compare", "ring:4", "--failure", "silent", *options).stdout.count("1 of 1") == 4
    )
    outages = {
        (x["failure"], x["method"], float(x["control_delay_ms"])): float(x["outage_ms"])
        for x in rows(tmp_path / "outages.csv")
    }
    # Only the bounds that physics sets. How fast it is belongs to the benchmark.
    assert outages["silent", "controller", 40] >= 270 and outages["silent", "auto", 0] >= 190
    assert len(outages) == 4 and (tmp_path / "outage_silent.pdf").exists()


OWN_TOPO = """
from mininet.topo import Topo

class Triangle(Topo):
    def build(self):
        switches = [self.addSwitch(f"s{n}") for n in (1, 2, 3)]
        for n, switch in enumerate(switches):
            self.addLink(switch, switches[n - 1])
            self.addLink(self.addHost(f"h{3 - n}"), switch)

topos = {"own": Triangle}
"""


@pytest.mark.parametrize("whose", ["written file", "our module", "their class"])
def test_stock_mininet(whose):
    def session():
        stock_mininet()
        mn, source = ["/usr/bin/mn"], ["ring:3"]
        if whose == "written file":
            sidestep("topo", "ring:3", "-o", "topo.py")
            mn += ["--custom", "topo.py", "--topo", "sidestep"]
        elif whose == "our module":
            mn = [sys.executable, *mn, "--custom", topo.__file__, "--topo", "sidestep,ring:3"]
        else:
            Path("own.py").write_text(OWN_TOPO)
            mn += ["--custom", "own.py", "--topo", "own", "--mac"]
            source = ["--custom", "own.py", "own"]
        sidestep("plan", *source, "--scheme", "circular", "-o", "plan.json")
        controller = start("plan.json", "--static")
        controller.wait_until_listening()
        mn += ["--switch", "ovs,protocols=OpenFlow13,datapath=user"]
        mn += ["--controller", "remote,ip=127.0.0.1,port=6653"]
        with pexpect.spawn(mn[0], mn[1:], encoding="utf-8", timeout=60) as prompt:
            prompt.expect("mininet> ")
            controller.wait_until_installed()
            controller.kill()
            ports = {x: openvswitch.live_ports(x) for x in ("s1", "s2")}
            prompt.sendline("link s1 s2 down")
            prompt.expect("mininet> ")
            wait_until(lambda: all(openvswitch.live_ports(x) < ports[x] for x in ports), "the cut")
            openvswitch.wait_for_cached_flows()
            prompt.sendline("pingall 2")
            prompt.expect("mininet> ")
            return prompt.before

    assert "(6/6 received)" in run_isolated(session)


def test_the_readmes_commands(tmp_path):
    (block,) = re.findall(r"```sh\n(.*?)```", (CHECKOUT / "README.md").read_text(), re.S)
    printed = subprocess.check_output(["bash", "-ec", AS_ROOT + block], **in_a_shell(tmp_path))
    assert "a packet failed over" in printed and "delivered at Berlin" in printed
    assert "0 lost with a path left, 0 unlike the model" in printed
    assert (tmp_path / "page.html").exists() and (tmp_path / "rules/tables.csv").exists()


def test_another_packages_scheme_and_hostile_names_in_the_lab(tmp_path):
    names = ["$(touch ran)", "../../a; touch ran", "=HYPERLINK(1)", "-n `touch ran` " + "x" * 40]
    (tmp_path / "net.tsv").write_text("".join(f"{a}\t{b}\n" for a, b in combinations(names, 2)))
    options = "--scheme", "nearest", "--campaign", "every-link", "--capture", "-o", "out"
    done = sidestep("lab", "net.tsv", *options, cwd=tmp_path, env=other_package.install(tmp_path))
    assert "72 probes in 6 trials: 0 lost with a path left, 0 unlike" in done.stdout
    cells = {x for path in tmp_path.rglob("*.csv") for row in rows(path) for x in row.values()}
    assert "'=HYPERLINK(1)" in cells and not any(x.startswith(("=", "-")) for x in cells)
    assert not any("ran" in path.name for path in tmp_path.rglob("*"))


def test_the_tutorial(tmp_path):
    """Every command runs, and every line of output that it shows is printed."""
    text = (CHECKOUT / "docs/tutorials/first-plan.md").read_text()
    printed, checked, blocks = "", 0, iter(re.findall(r"```(\w+)\n(.*?)```", text, re.S))
    for kind, block in blocks:
        script = AS_ROOT + block
        if kind == "yaml":
            (tmp_path / block.split()[1]).write_text(block)
            continue
        if kind == "sh" and "--cli" not in block:
            printed = subprocess.check_output(["bash", "-ec", script], **in_a_shell(tmp_path))
            continue
        if kind == "sh":
            _, block = next(blocks)
            with pexpect.spawn("bash", ["-c", script], **in_a_shell(tmp_path)) as lab:
                for line in re.findall(r"^mininet> (.*)", block, re.M):
                    lab.expect("mininet> ")
                    printed += lab.before
                    lab.sendline(line)
                lab.expect(pexpect.EOF)
        for line in re.findall(r"^(?!mininet>)(.+)", block, re.M):
            assert line in printed
            checked += 1
    assert checked > 15 and (tmp_path / "page.html").exists()
    assert (tmp_path / "results/flows.csv").exists() and (tmp_path / "comparison/loss.pdf").exists()
